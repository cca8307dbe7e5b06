"""The kinds of device, by the names that ``device`` takes."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from limbdyn.devices.kinds.active import ActiveOrthosis, Motor
from limbdyn.devices.kinds.passive import AddedMass, Damper, Device, Gyroscope, TunedMass
from limbdyn.devices.settings import DeviceSettings, part
from limbdyn.messages import InputError, check_choice

KINDS: dict[str, type[Device]] = {
    "damper": Damper,
    "mass": AddedMass,
    "tmd": TunedMass,
    "gyroscope": Gyroscope,
    "active": ActiveOrthosis,
}


def make_devices(given: Sequence[Device | str], settings: Mapping[str, Any]) -> dict[str, Device]:
    """Devices, or kinds by name, each with those of the settings that it has."""
    names, settings = {kind: name for name, kind in KINDS.items()}, part(DeviceSettings, settings)
    chosen, unused = {}, set(settings)
    for count, device in enumerate(given, 1):
        if not isinstance(device, Device):
            name = str(device).strip().lower()
            check_choice("device", name, KINDS)
            device = KINDS[name]()
        applied = {f.name: settings[f.name] for f in fields(device) if f.name in settings}
        if isinstance(device, ActiveOrthosis) and (sheet := part(Motor, settings)):
            applied["motor"], unused = Motor(**sheet), unused - sheet.keys()
        name, unused = names.get(type(device), device.name), unused - applied.keys()
        name = f"{name} {count}" if name in chosen else name
        chosen[name] = replace(device, **applied) if applied else device
    if not chosen:
        raise InputError("`devices` is empty. Name a kind, or leave it out.")
    if unused:
        which = f"the {chosen[name].name}" if len(chosen) == 1 else "any of the `devices`"
        raise InputError(f"`{min(unused)}` does not apply to {which}. Drop it.")
    return chosen
