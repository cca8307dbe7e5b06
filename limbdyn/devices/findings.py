"""A design in words: its specification, what could make it fail, and how it was found."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

from limbdyn.devices.case import Case
from limbdyn.devices.cuffs import DAMPING_S, FACTORS, soft_cuff
from limbdyn.devices.design import Design, by_person
from limbdyn.devices.kinds import KINDS, ActiveOrthosis
from limbdyn.devices.problem import GAIN_MARGIN, Wearers
from limbdyn.devices.settings import Goal
from limbdyn.devices.sources import STATED
from limbdyn.devices.stability import MOST_DELAY_S
from limbdyn.messages import Notice, capital, counted, figure, listed, note, warning
from limbdyn.models.axes import ARM_AXES, Side, meaning, segment_of
from limbdyn.tremor.size import DISPLACEMENT, ROTATION

NO_TREMOR = (
    "No tremor was found: no rhythm stands out from voluntary movement, walking or noise. "
    "There is nothing to size a device for."
)
# In points of reduction: a difference worth a word, and harm that is more than rounding.
_NOTABLE, _HARM = 5.0, -1.0
_MOST_REPLAY_PERCENT, _OVER_LIMIT = 5.0, 1.1
# Assumed: the travel in tremor, and a gimbal's in the swing, beyond which end stops matter.
_MOST_TRAVEL = {"peak_travel_mm": 30, "peak_travel_deg": 30, "voluntary_travel_deg": 60}
_RATED = {"torque_nm": " N·m", "speed_deg_s": "°/s", "travel_deg": "°", "travel_mm": " mm"}


def axis_name(axis: str, side: Side) -> str:
    """Such as "XHa (wrist extension/flexion)". The shoulder's are the upper arm's own axes."""
    movement = meaning(axis, side)
    both = f"{movement.positive}/{movement.negative}".replace("horizontal ", "")
    both = both.replace(" deviation/", "/").replace(" rotation/", "/")
    return f"{axis} ({movement.part} {both})"


def measure_name(measured_axes: Sequence[str]) -> str:
    return f"the tremor of {listed(measured_axes)}" if measured_axes else "the fingertip's tremor"


def percent_range(cuts: Sequence[float], target: float) -> str:
    """Such as "12 to 45%". The low end never rounds up to the target."""
    low, high = cuts
    first = math.floor(10 * low) / 10 if low < target <= round(low) else round(low)
    return f"{first:g}%" if round(low) >= round(high) else f"{first:g} to {high:.0f}%"


def swing_name(goal: Goal) -> str:
    return f"a swing of {goal.swing_deg:g}° each way at {goal.swing_frequency_hz:g} Hz"


def tremor_sentence(cases: Sequence[Case]) -> str:
    frequencies = [case.band.frequency_hz for case in cases]
    hz = " to ".join(dict.fromkeys(f"{end(frequencies):.1f}" for end in (min, max)))
    if cases[0].name == STATED:
        return f"The stated tremor is at {hz} Hz."
    if len(cases) > 1:
        return f"There is tremor at {hz} Hz in {len(cases)} recordings."
    figures, when = cases[0].tremor.figures, cases[0].tremor.when
    units = {DISPLACEMENT: " mm", ROTATION: "°"}.items()
    sizes = [f"{figure(figures[key])}{unit}" for key, unit in units if math.isfinite(figures[key])]
    size = f", of {listed(sizes)} peak to peak" if sizes else ""
    return f"There is tremor at {hz} Hz for {when}{size}."


def findings(cases: Sequence[Case], design: Design) -> list[str]:
    """The headline, what to buy, what it costs the wearer, and then the rest."""
    side, tremor = cases[0].model.side, tremor_sentence(cases)
    if not design.treated_axes:
        text = f"No {design.device.name} helps {measure_name(design.measured_axes)}"
        text = "Every size is 0." if design.goal.sizes else f"{text} {design.conditions}."
        if harmful := design.harmful_percent:
            how = f"by {-harmful:.0f}%" if math.isfinite(harmful) else "without bound"
            text += f" The most promising one worsened it {how} in the simulation."
        return [text, *_alternatives(design), tremor]
    if not design.stable:
        return [_unstable(design), tremor]
    lead = [_headline(design), _purchase(design, side), _burden(design, side)]
    return [*lead, *_alternatives(design), *_details(design, side, tremor)]


def _headline(design: Design) -> str:
    goal, whom = design.goal, ""
    if goal.share_percent < 100:
        whom = f" or more in {goal.share_percent:g}% of the people"
    elif len(design.outcomes) > 1:
        whom = f" in {design.weakest.name}, where it does least"
    subject = f"The {design.device.name} on {counted(len(design.treated_axes), 'axis', 'axes')}"
    when = f"{whom}, {design.conditions}"
    return verdict(subject, design.measured_axes, design.range_percent, when, goal.target_percent)


def verdict(
    subject: str, measured_axes: Sequence[str], cuts: Sequence[float], when: str, target: float
) -> str:
    """The headline of a range of cuts."""
    text = f"{subject} cuts {measure_name(measured_axes)} by {percent_range(cuts, target)}{when}."
    if cuts[0] < _HARM:
        text += " A negative cut is a tremor made worse."
    end = "That" if round(cuts[0]) >= round(cuts[1]) else "The low end"
    return f"{text} {end} {'reaches' if cuts[0] >= target else 'misses'} the target of {target:g}%."


def kind_findings(cases: Sequence[Case], designs: Sequence[Design]) -> list[str]:
    ranked = sorted(designs, key=lambda x: -x.simulated_reduction_percent if x.stable else math.inf)
    best, reached = ranked[0], [f"the {x.device.name}" for x in designs if x.target_reached]
    text = f"A cut of {best.goal.target_percent:g}% in {measure_name(best.measured_axes)}, "
    text += f"{best.conditions}, is reached by {listed(reached) or 'none of them'}"
    if best.treated_axes and best.stable and not reached:
        text += f", and the {best.device.name} does best"
    return [f"{text}.", *map(_kind, ranked), tremor_sentence(cases)]


def _kind(design: Design) -> str:
    name, unit = capital(design.device.name), design.device.unit
    if not (design.treated_axes and design.stable):
        return f"{name}: {'no size helps' if design.stable else 'unstable'}."
    sizes = listed(f"{figure(design.sizes[a], 3)} {unit} at {a}" for a in design.treated_axes)
    cut = percent_range(design.range_percent, design.goal.target_percent)
    resistance = figure(max(design.resistance_nm.values()))
    power = f", {figure(design.supply_power_w)} W" if design.supply_power_w > 0 else ""
    weight = f"{1000 * design.mass_kg:.0f} g"
    return f"{name}: {cut}, with {sizes}; {weight}, resistance {resistance} N·m{power}."


def _purchase(design: Design, side: Side) -> str:
    parts = []
    for name, figures in design.specification.items():
        text = name
        if name in design.sizes:
            text = f"{axis_name(name, side)}, {design.device.quantity} "
            text += f"{figure(design.sizes[name], 3)} {design.device.unit}"
        if "gear_ratio" in figures and figures["rated_torque_nm"] < design.sizes[name]:
            text += " (more than it will use)"
        if "tuning_hz" in figures:
            text += f", tuned to {figure(figures['tuning_hz'], 3)} Hz"
            text += f" with a damping ratio of {figure(figures['damping_ratio'])}"
        keys = [key for key in _RATED if f"rated_{key}" in figures]
        rated = [figure(figures[f"rated_{key}"], 3) + _RATED[key] for key in keys]
        parts.append(f"{text}, rated for {listed(rated)} each way" if rated else text)
    return f"What to buy: {'; '.join(parts)}."


def _burden(design: Design, side: Side) -> str:
    resisted = max(design.resistance_nm, key=design.resistance_nm.__getitem__)
    text = f"It weighs {1000 * design.mass_kg:.0f} g, and resists {swing_name(design.goal)} with "
    text += f"up to {figure(design.resistance_nm[resisted])} N·m, at {axis_name(resisted, side)}"
    text += "." if design.sizes.get(resisted) else ", by its inertia."
    if distortions := design.column("swing_distortion_percent"):
        axis = max(distortions, key=distortions.__getitem__)
        text += f" Its motors distort that swing by up to {distortions[axis]:.0f}%, at {axis}."
    if design.supply_power_w > 0:
        text += f" It draws {figure(design.supply_power_w)} W in tremor, without electronics."
    return text


def _alternatives(design: Design) -> Iterator[str]:
    if not (design.other_kinds and design.best and design.unlimited):
        return
    limits = design.goal.max_resistance_nm or design.goal.max_weight_kg
    most = max(design.best.reduction_percent, design.range_percent[0]) if design.treated_axes else 0
    kind = max(design.other_kinds, key=design.other_kinds.__getitem__)
    other, lifted = design.other_kinds[kind], design.unlimited.reduction_percent
    text = "The best kind here is" if other > most else "No other kind does better; the next is"
    text += f' the {KINDS[kind].name} (`device="{kind}"`), whose predicted low end is {other:.0f}%.'
    if lifted > most + _NOTABLE and not design.harmful_percent:
        lift = "higher limits" if limits else "`wearable=False`"
        text += f" With {lift} the {design.device.name}'s would be {lifted:.0f}%."
    yield f"{text} {design.device.advice}".strip()


def _gains(design: Design) -> str:
    gains = design.column("gain_nms_per_rad").items()
    return listed(f"{figure(gain, 3)} N·m·s/rad at {axis}" for axis, gain in gains) or "its gains"


def _unstable(design: Design) -> str:
    text = f"The {design.device.name} is unstable with {_gains(design)}, and misses the target."
    if design.margins and not design.margins.stable:
        text += f" It is stable only below {figure(design.margins.gain_margin)} of that gain."
    return text


def _details(design: Design, side: Side, tremor: str) -> Iterator[str]:
    if margins := design.margins:
        over = "over " if margins.delay_margin_ms >= 1000 * MOST_DELAY_S else ""
        yield (
            f"The controller is stable with {_gains(design)}. It has {margins.gain_margin_db:.0f} "
            f"dB of gain margin, and stands {over}{margins.delay_margin_ms:.0f} ms more delay."
        )
    before, after = design.weakest.fingertip_mm.recorded, design.weakest.fingertip_mm.simulated
    yield tremor
    yield f"At the low end the fingertip goes from {figure(before)} to {figure(after)} mm RMS."
    cuts, changes = design.cuff_reduction_percent, design.weakest.angles_deg
    behind = (f"{cut:.0f}% with {name} cuffs" for name, cut in cuts.items() if not math.isnan(cut))
    yield f"On the worst joints the predicted cut is {listed(behind)}."
    if worse := [axis_name(axis, side) for axis, change in changes.items() if change.worse]:
        yield f"It passes tremor on to {listed(worse)}."
    loads = design.static_load_nm.items()
    if named := [f"{figure(nm)} N·m at the {joint.replace('_', ' ')}" for joint, nm in loads if nm]:
        yield f"On a level arm its weight adds {listed(named)}."


def case_notices(wearers: Wearers) -> Iterator[Notice]:
    """What was assumed of the wearers, whatever the device."""
    cases, goal, seconds = wearers.cases, wearers.goal, wearers.excerpt_s
    if seconds and any(case.excerpt(seconds) is not case for case in cases):
        yield note("excerpt", f"The simulations take the {seconds:g} s most like the whole.")
    if not goal.stiffness:
        postures = listed(dict.fromkeys(name for case in cases for name in case.postures), "or")
        text = f"The joints' stiffness is assumed, for an arm that is {postures}."
        yield note("stiffness", f"{text} Give `stiffness` if you know it.")
    if goal.cuff in (None, "soft", "firm"):
        text = "The cuffs are assumed, and were chosen so that built devices fall inside the range."
        yield note("cuffs", f"{text} Give yours with `cuff` and `cuff_damping`.")
    if wearers.measured_axes and not goal.measure:
        yield note("measure", "The tremor leaves the fingertip still, so the joints are measured.")
    for case in cases:
        if locked := {segment_of(axis): None for axis in ARM_AXES if axis not in case.sensed}:
            text = f"{case.name} has no {listed(locked, 'or')} sensor, so that joint is held rigid."
            yield note("rigid_joint", f"{text} That can change the size twofold.", case.name)
        if len(case.strongest) < len(case.episodes):
            used_s = sum(episode.duration_s for episode in case.strongest)
            text = f"The cuts are for the strongest {used_s:.0f} s of tremor in {case.name}."
            yield note("strongest", f"{text} The requirements cover all of it.", case.name)


def design_notices(design: Design) -> Iterator[Notice]:
    goal, device = design.goal, design.device
    if not design.stable:
        text = "The controller is unstable. Lower or drop `gain_nms_per_rad`, or cut the delay."
        yield warning("unstable", text)
    elif design.treated_axes:
        yield from chain(_harm(design), _checks(design), _practicality(design))
        yield from _motors(design, device) if isinstance(device, ActiveOrthosis) else ()
    if assumed := [axis for axis in design.sizes if axis not in ARM_AXES]:
        yield note("impedance", f"No impedance is published for {listed(assumed)}; it is assumed.")
    stated = goal.cuff if isinstance(goal.cuff, dict) else {}
    if stated and (others := [axis for axis in design.treated_axes if axis not in stated]):
        yield note("cuffs", f"`cuff` leaves out {listed(others)}, so soft to firm holds there.")
    if undamped := [axis for axis in stated if axis not in (goal.cuff_damping or {})]:
        text = f"The cuff at {listed(undamped)} is a pure spring, which is gloomy if it is soft."
        yield note("cuffs", f"{text} A usual `cuff_damping` is {DAMPING_S:g} s times the spring.")


def _harm(design: Design) -> Iterator[Notice]:
    harmed = [x for x in by_person(design.outcomes) if x.simulated_reduction_percent < _HARM]
    worst = min(design.variations, key=lambda each: each.reduction_percent)
    if harmed:
        named = [f"{x.person or x.name} by {-x.simulated_reduction_percent:.0f}%" for x in harmed]
        yield warning("harm", f"At the low end of the range the device worsens {listed(named)}.")
    elif worst.reduction_percent < _HARM:
        where = f"{design.tremor_hz + worst.shift_hz:.1f} Hz and a stiffness of {worst.stiffness:g}"
        text = f"At {where} it can worsen the tremor, by {-worst.reduction_percent:.0f}%."
        yield note("harm", f"{text} `robust=True` designs for that too.")
    soft = design.cuff_reduction_percent["soft"]
    if design.goal.cuff == "rigid" and not soft > design.predicted_reduction_percent - _NOTABLE:
        behind = "it is unstable" if math.isnan(soft) else f"the cut is {soft:.0f}%"
        yield note("rigid", f"No cuff is rigid, and behind soft ones {behind}.")


def _checks(design: Design) -> Iterator[Notice]:
    for outcome in design.outcomes:
        name, run = outcome.name, outcome.simulation
        cuts = outcome.predicted_reduction_percent, outcome.simulated_reduction_percent
        if abs(cuts[0] - cuts[1]) > _NOTABLE:
            text = f"On {name} the prediction is {cuts[0]:.0f}%, the simulation {cuts[1]:.0f}%."
            yield note("prediction", f"{text} Trust the simulation.", name)
        if (mm := 1000 * run.drift_m) > max(outcome.fingertip_mm.recorded / 2, 1):
            text = f"On {name} the device moves the fingertip off its path, by {figure(mm)} mm RMS."
            yield note("drift", f"{text} That is not counted as tremor.", name)
        if (error := run.replay_error_percent) > _MOST_REPLAY_PERCENT:
            text = f"With no device, the simulation is {error:.0f}% from the tremor in {name}."
            yield warning("replay", f"{text} Do not rely on the simulated cut.", name)


def _practicality(design: Design) -> Iterator[Notice]:
    goal = design.goal
    excess = [
        f"resists {axis} with {figure(nm)} N·m (the limit is {goal.resistance_limit(axis):g})"
        for axis, nm in design.resistance_nm.items()
        if nm > _OVER_LIMIT * goal.resistance_limit(axis)
    ]
    if design.mass_kg > _OVER_LIMIT * goal.weight_limit():
        excess.append(f"weighs {figure(design.mass_kg)} kg (the limit is {goal.weight_limit():g})")
    if excess:
        yield warning("unwearable", f"The device may not be wearable: it {listed(excess)}.")
    if (idle := design.idle_reduction_percent) > max(design.predicted_reduction_percent - 1, 1):
        text = f"The {design.device.quantity} adds nothing: the idle device cuts {idle:.0f}%."
        yield warning("idle", f"{text} A passive brace or a weight would do as well.")
    elif ballast := listed(design.ballast_axes):
        text = f"At {ballast} a plain weight like the housing's would do within a point as well."
        yield note("ballast", text)
    travels = ((design.column(key).items(), most) for key, most in _MOST_TRAVEL.items())
    if far := {name: None for parts, most in travels for name, x in parts if x > most}:
        text = f"The moving part at {listed(far)} travels far, and the model has no end stops."
        yield note("travel", f"{text} More mass or damping, or less `precession`, shortens it.")


def _motors(design: Design, device: ActiveOrthosis) -> Iterator[Notice]:
    thin = design.margins and design.margins.gain_margin < GAIN_MARGIN / _OVER_LIMIT
    if thin and device.true_delay_ms is None:
        text = "The controller's gain margin is thin. Without `gain_nms_per_rad` it has 6 dB."
        yield warning("margin", text)
    if device.motor is None:
        text = "The motor is assumed: a rotor of 10 g·cm², geared 10:1, or 30:1 above the forearm."
        yield note("motor", f"{text} Give your own with `rotor_inertia_kgm2`.")
    elif device.motor.winding_ohm is None or device.motor.voltage_v is None:
        text = "The motor's heat and torque-speed limit need `winding_ohm` and `voltage_v`."
        yield note("motor", text)
    for axis, margin in design.column("torque_speed_margin").items():
        if margin < 1:
            volts = figure(design.specification[axis]["rated_voltage_v"], 3)
            text = f"The motor at {axis} needs {volts} V for its rated torque and speed."
            yield warning("voltage", f"{text} Change `gear_ratio` or `voltage_v`.", axis)


def model_methods(cases: Sequence[Case], goal: Goal) -> list[str]:
    """How the wearers were modelled, for ``methods.md``."""
    source = "The tremor was the motion in a band from its fundamental to its fourth harmonic."
    if driven := cases[0].driven:
        origin = "a steady sine" if cases[0].name == STATED else "one sensor's main direction"
        source = f"The tremor was {origin}, driven at {listed(driven.axes)} alone."
    sentences = [
        source,
        "Its drive was recovered by inverse dynamics with the joint impedance of Davidson and "
        "Charles (2017), and was assumed not to adapt to the device.",
    ]
    if goal.cuff in (None, "soft", "firm"):
        sentences.append(
            f"Soft cuffs ({soft_cuff('XHa'):g} N·m/rad at the wrist and {soft_cuff('ZLA'):g} at "
            f"the elbow) were extrapolated from Schiebl et al. (2025). Firm ones were "
            f"{FACTORS['firm']:g} times as stiff, and both had a damping of {DAMPING_S:g} s times "
            "their stiffness."
        )
    return sentences


def design_methods(design: Design) -> list[str]:
    goal, name, time = design.goal, design.device.name, design.weakest.simulation.time
    aim = f"cut it by {goal.target_percent:g}%, or else came within a point of the best,"
    chosen = f"The smallest {name} that {aim} was sought"
    chosen = f"The given {name} was evaluated" if goal.sizes else chosen
    simulated_s = len(time) * (time[1] - time[0])
    return [
        f"The outcome was the RMS amplitude of {measure_name(design.measured_axes)}. {chosen} on "
        f"the linearised arm, in the worst case {design.conditions}.",
        f"That case was then simulated on the nonlinear arm for {simulated_s:.0f} s. Ratings cover "
        f"the tremor on top of {swing_name(goal)} or the recorded movement, with a safety factor "
        f"of {goal.safety_factor:g}.",
    ]
