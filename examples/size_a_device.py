"""Size a damper for a synthetic patient, then a kind of device that limbdyn does not have."""

from dataclasses import dataclass

import limbdyn


@dataclass(frozen=True, kw_only=True)
class RubberBrace(limbdyn.Device):
    """Rubber across the joint: its damping comes with a stiffness in proportion."""

    name, quantity, unit = "rubber brace", "damping", "N·m·s/rad"

    def limit(self, axis):
        return 2.0

    def build(self, sizes, tremor_hz):
        springs = {axis: 20 * damping for axis, damping in sizes.items()}
        return limbdyn.Hardware(damping_nms_per_rad=sizes, stiffness_nm_per_rad=springs)


# For a real patient, pass the path of a setup file in place of these torques.
trial = limbdyn.synthesise_arm(task="posture", tremor="essential", duration_s=12)
torques = limbdyn.estimate_trial(trial)

for device in (limbdyn.Damper(), RubberBrace()):
    sizing = limbdyn.size_device(torques, device=device, axes=["XHa", "ZHa"], target=30)
    print(*sizing.findings[1:3], sep="\n")

limbdyn.save_sizing(sizing, "rubber-brace", report=False)
