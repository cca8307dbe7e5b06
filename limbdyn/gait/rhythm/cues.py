"""How closely a walker follows a series of cues."""

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._arrays import as_numbers
from limbdyn._types import Bools, Described, Floats
from limbdyn.messages import InputError, Notice, Noticed, note

FEWEST_PAIRS = 3
# Cues within this share of the stride have its tempo; those this near a whole number in it, that.
_SAME_TEMPO, _NEARLY_WHOLE = 0.1, 0.35
# An interval this many times the usual one hides a missing event.
_MISSING = 1.5


class Entrainment(Described, Noticed):
    """How closely one foot's contacts follow a series of cues.

    Attributes
    ----------
    contact_s, phase_rad : ndarray, shape (pairs,)
        Phases lie within ±π, and are positive when the cue follows the contact.
    circular_variance : float
        0 if the contacts are locked to the cues, and 1 if they are unrelated.
    mean_phase_rad, cue_period_s : float
    unpaired : int
        The contacts with no cue near them.
    notices : tuple of Notice
    """

    contact_s: Floats
    phase_rad: Floats
    circular_variance: float
    mean_phase_rad: float
    cue_period_s: float
    unpaired: int
    notices: tuple[Notice, ...]


def cue_entrainment(
    contacts_s: ArrayLike, cues_s: ArrayLike, kept: Bools | None = None
) -> Entrainment:
    """Pair each of one foot's contacts with its nearest cue, as a phase of the stride it starts.

    Pairing by time, not by count, lets either series miss events. A contact is left out if its
    stride or its cue is missing.

    Parameters
    ----------
    contacts_s, cues_s : array_like
        Times on one clock.
    kept : ndarray of bool, shape (contacts - 1,), optional
        The strides to count, such as ``Rhythm.kept``.

    Returns
    -------
    Entrainment

    References
    ----------
    Ota, Ogawa, Yap and Miyake, "Evaluation Platform of Gait Rhythm in Relation to Movement
    Disorder and Sensorimotor Interaction".

    Examples
    --------
    >>> contacts = np.arange(20.0)
    >>> round(np.degrees(cue_entrainment(contacts, contacts + 0.1).mean_phase_rad))
    36
    """
    contacts, cues = as_numbers(contacts_s, "contacts"), as_numbers(cues_s, "cues")
    if contacts.ndim != 1 or (kept is not None and np.shape(kept) != (len(contacts) - 1,)):
        raise InputError("`contacts_s` must be one series, and `kept` one entry shorter.")
    cues = np.unique(cues[np.isfinite(cues)])
    strides, contacts = np.diff(contacts), contacts[:-1]
    if len(cues) < FEWEST_PAIRS or np.isfinite(strides).sum() < FEWEST_PAIRS:
        raise InputError(f"Phase needs at least {FEWEST_PAIRS} cue times and as many strides.")
    if np.any(strides <= 0):
        raise InputError("Contact times must rise. Give one foot's contacts, in order.")
    period, usual = float(np.median(np.diff(cues))), float(np.nanmedian(strides))
    wanted = (strides < _MISSING * usual) & (True if kept is None else kept)
    later = np.clip(np.searchsorted(cues, contacts), 1, len(cues) - 1)
    before, after = cues[later - 1] - contacts, cues[later] - contacts
    lag = np.where(-before <= after, before, after)
    sounded = (before <= 0) & (after >= 0) & (after - before < _MISSING * period)
    paired = wanted & (sounded | (np.abs(lag) <= period / 2))
    if paired.sum() < FEWEST_PAIRS:
        raise InputError(
            f"The cues ({cues[0]:.6g} to {cues[-1]:.6g} s) meet only {paired.sum()} contacts "
            f"({np.nanmin(contacts):.6g} to {np.nanmax(contacts):.6g} s). Give both on one clock."
        )
    # With a cue for each step the nearest is never over a quarter of a stride away, and chance
    # alone would look like entrainment. The circle is then one step.
    per_stride = max(1, int(usual / period + _NEARLY_WHOLE))
    turns = np.exp(2j * np.pi * per_stride * lag[paired] / strides[paired])
    unpaired = int((wanted & ~paired).sum())
    notes = [f"{unpaired} contacts had no cue near them and have no phase."] if unpaired else []
    tempo = f"The cues come every {period:.3g} s and the strides every {usual:.3g} s"
    if per_stride > 1:
        notes.append(f"With {per_stride} cues in each stride, 360° is 1/{per_stride} of a stride.")
    elif period < (1 - _SAME_TEMPO) * usual:
        chance = 1 - np.sinc(period / usual)
        notes.append(f"{tempo}, so chance alone gives a circular variance of {chance:.2f}, not 1.")
    elif period > (1 + _SAME_TEMPO) * usual:
        notes.append(f"{tempo}: the walker did not take up their tempo.")
    variance, mean = max(0.0, float(1 - abs(turns.mean()))), float(np.angle(turns.mean()))
    notices = tuple(note("cues", text) for text in notes)
    return Entrainment(contacts[paired], np.angle(turns), variance, mean, period, unpaired, notices)
