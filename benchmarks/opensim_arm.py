"""OpenSim's route from orientations to torques, on a model that matches limbdyn's."""

import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import opensim as osim

from limbdyn.kinematics.recording import Recording
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, GRAVITY, SEGMENTS
from limbdyn.models.export import links

# A PinJoint turns about its frames' Z; these turns lay that Z along each axis.
TOWARD = {"X": (0, np.pi / 2, 0), "Y": (-np.pi / 2, 0, 0), "Z": (0, 0, 0)}
# OpenSim cannot build a chain with massless links in a row.
TRACE = 1e-9


def write_model(arm: ArmModel, path: Path) -> None:
    model = osim.Model()
    model.setGravity(osim.Vec3(0, 0, -GRAVITY))
    parent = model.getGround()
    for link in links(arm):
        inertia = osim.Inertia(*np.maximum(link.inertia_diagonal, TRACE))
        body = osim.Body(link.name, max(link.mass_kg, TRACE), osim.Vec3(*link.com_m), inertia)
        turn, origin = osim.Vec3(*TOWARD[link.axis[0]]), osim.Vec3(*link.origin_m)
        joint = osim.PinJoint(f"{link.axis}_joint", parent, origin, turn, body, osim.Vec3(0), turn)
        joint.updCoordinate().setName(link.axis)
        model.addBody(body)
        model.addJoint(joint)
        if link.name in SEGMENTS:
            body.addComponent(osim.PhysicalOffsetFrame(f"{link.name}_imu", body, osim.Transform()))
        parent = body
    model.finalizeConnections()
    model.printToXML(str(path))


def write_orientations(recording: Recording, path: Path) -> None:
    lines = [f"DataRate={recording.rate_hz}", "DataType=Quaternion", "version=3", "endheader"]
    lines.append("\t".join(["time", *(f"{segment}_imu" for segment in SEGMENTS)]))
    for moment, *row in zip(recording.time, *recording.orientations.values(), strict=True):
        lines.append("\t".join([f"{moment:.6f}", *(",".join(map(str, q)) for q in row)]))
    path.write_text("\n".join(lines) + "\n")


@contextmanager
def silenced():
    """The tools print from C++, past Python's own redirection."""
    sys.stdout.flush()
    saved = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@silenced()
def opensim_torques(
    recording: Recording, arm: ArmModel, folder: Path, lowpass_hz: float
) -> tuple[float, np.ndarray]:
    """The seconds that the two tools take, file to file, and their (n, 15) torques."""
    osim.Logger.removeFileSink()
    osim.Logger.setLevelString("error")
    model, orientations = folder / "arm.osim", folder / "orientations.sto"
    write_model(arm, model)
    write_orientations(recording, orientations)
    start = time.perf_counter()
    kinematics = osim.IMUInverseKinematicsTool()
    kinematics.set_model_file(str(model))
    kinematics.set_orientations_file(str(orientations))
    kinematics.set_results_directory(str(folder))
    kinematics.setStartTime(0)
    kinematics.setEndTime(recording.time[-1])
    kinematics.set_report_errors(False)
    kinematics.run(False)
    dynamics = osim.InverseDynamicsTool()
    dynamics.setModelFileName(str(model))
    dynamics.setCoordinatesFileName(str(folder / "ik_orientations.mot"))
    dynamics.setLowpassCutoffFrequency(lowpass_hz)
    dynamics.setResultsDir(str(folder))
    dynamics.setOutputGenForceFileName("torques.sto")
    dynamics.setStartTime(0)
    dynamics.setEndTime(recording.time[-1])
    dynamics.run()
    seconds = time.perf_counter() - start
    table = osim.TimeSeriesTable(str(folder / "torques.sto"))
    times = table.getIndependentColumn()
    columns = (table.getDependentColumn(f"{axis}_moment").to_numpy() for axis in AXES)
    return seconds, np.column_stack([np.interp(recording.time, times, c) for c in columns])
