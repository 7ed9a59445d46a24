"""The rules that overrule the network, where other evidence contradicts it.

Each is one function with one caller, and changes none of its arguments. Its tuned numbers are its keyword arguments,
so that a rule goes whole once the network has learned what it knows. ``methods/vetting.py`` has those for components.
"""

import numpy as np

from unblink.artifacts.bands import FRAME_RATE, in_frames
from unblink.artifacts.blinks.grid import samples, weight_near
from unblink.artifacts.blinks.separate import Blinks
from unblink.artifacts.blinks.spatial import HEADSET
from unblink.artifacts.electrodes import fault_weight, sampled_changes
from unblink.artifacts.features import Derivations
from unblink.artifacts.network import FAST, KINDS
from unblink.artifacts.recognition import ANY_FAST, ANY_SLOW, BLINK_CENTRES, CERTAIN, EYES, Recognition, ramp
from unblink.artifacts.spikes import weigh_spikes
from unblink.artifacts.topography import MIN_PLACED, can_tell_the_eyes, is_ocular, unit_directions
from unblink.artifacts.tuning import ELECTRODES, GATE, RECOGNISER
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import moving_max, quantile
from unblink.maths.runs import moving_mean

BLINK = KINDS.index("blink")
MUSCLE = KINDS.index("muscle")
BRAIN = KINDS.index("brain")
GATE_EDGE = 0.05  # of a weight, at each end, which moves a probability outside the gate's ramp
FULLY_USABLE = 0.99  # a mean of a mask from which all of it is true, but for rounding
MIN_UNSHARED_POWER_RATIO = 20  # to another channel near the eyes, for a pulse to be an electrode's own; streams too


# While the network runs.


def spare_steady_fast_activity(usual: Array, power: Array, seen: Mask, *, floor_quantile: float = 0.1) -> Array:
    """Return a lone channel's usual power, which above 16 Hz is at least that of its quietest seconds.

    With no other channel to compare, fast activity that never pauses may be brain signal. ``usual`` is 1 x bands x
    seconds, ``power`` is 1 x bands x frames, and ``seen`` are the usable frames.
    """
    whole_seconds = in_frames(seen, FRAME_RATE) > FULLY_USABLE
    if whole_seconds.sum() < RECOGNISER.min_level_seconds:
        return usual
    fast_power = in_frames(power[:, FAST:], FRAME_RATE)[..., whole_seconds]
    floor = np.quantile(fast_power, floor_quantile, -1, keepdims=True)
    raised = usual.copy()
    raised[:, FAST:] = np.maximum(usual[:, FAST:], floor)
    return raised


def spare_non_ocular_frames(
    recognition: Recognition,
    ocular_share: Array,
    *,
    share_ramp: tuple[float, float] = (0.5, 0.7),
    evidence_ratio_ramp: tuple[float, float] = (0.4, 1.4),  # of the eyes' evidence to another kind's, to look like them
) -> Recognition:
    """What looks like the eyes in one channel, and has another topography on the cap, is no artifact.

    ``ocular_share`` is each frame's ``ocular_power_share``. Muscle may lie on top of such a wave, and still goes.
    """
    is_ocular_weight = ramp(ocular_share, share_ramp).astype(np.float32)
    if is_ocular_weight.min() == 1:
        return recognition
    for channel, outputs in enumerate(recognition.outputs):
        for_eyes, for_others = (rows.max(0) for rows in np.split(outputs.evidence_of_kinds(), [len(EYES)]))
        looks_ocular = ramp(for_eyes / (for_others + 1e-9), evidence_ratio_ramp)
        weight = 1 - looks_ocular * (1 - is_ocular_weight)
        presence = outputs.presence.copy()
        presence[ANY_SLOW] = presence[ANY_SLOW] * weight
        presence[ANY_FAST] = presence[ANY_FAST] * np.maximum(weight, presence[MUSCLE] / CERTAIN)
        recognition = recognition.with_outputs(channel, presence=presence)
    return recognition


def ocular_power_share(derivations: Derivations, n_frames: int, *, reach_frames: int = 4) -> Array:
    """Return each frame's share of the slow power that the eyes' fields explain. Where none can tell, it is all."""
    if not can_tell_the_eyes(derivations.directions):
        return np.ones(n_frames)
    vertical, horizontal, _ = derivations.topography
    return moving_max(vertical + horizontal, reach_frames)


# Before the first stage.


def spare_foci(
    recognition: Recognition,
    eeg: Array,
    usable: Mask,
    sfreq: float,
    positions: Array,
    *,
    max_moving_share: float = 0.25,  # of the electrodes; a movement reaches most, and focal slowing a few
    min_fault_weight: float = 0.5,  # of the moments that are looked at
    n_neighbours: int = 3,
    min_spread: float = 0.2,  # share of an electrode's own signal in its neighbours
    standard_errors: float = 2,  # by which the spread must exceed that
) -> Recognition:
    """What seems an artifact of one electrode on a cap, and shows in its neighbours too, is a focus in the brain.

    Without this, temporal slowing would be marked.
    """
    directions = unit_directions(positions)
    placed = np.flatnonzero(directions.any(1))
    if len(placed) < MIN_PLACED:
        return recognition
    changes, moments = sampled_changes(eeg, usable, sfreq)
    # The changes overlap, and so are not independent.
    overlap = max(1, ELECTRODES.lag_seconds * len(moments) * sfreq / usable.shape[1])
    movement = recognition.widened_gate(np.array([recognition.presence(row, "movement") for row in range(len(eeg))]))
    local_movement = movement * (movement.mean(0) < max_moving_share)

    for channel in placed.tolist():
        fault = np.maximum(fault_weight(recognition, channel), local_movement[channel])
        faulty = np.flatnonzero(recognition.at(fault, moments / sfreq) > min_fault_weight)
        if not len(faulty):
            continue
        nearest_first = placed[np.argsort(-directions[placed] @ directions[channel], kind="stable")]
        others = nearest_first[1:]
        near = np.median(changes[np.ix_(others[:n_neighbours], faulty)], axis=0)
        far = np.median(changes[np.ix_(others[len(others) // 2 :], faulty)], axis=0)

        # Regress what the neighbours have beyond the far electrodes on what the electrode has beyond them.
        own = changes[channel, faulty] - near
        regional = near - far
        own_energy = own @ own + 1e-60
        spread = own @ regional / own_energy
        error = np.linalg.norm(own * (regional - spread * own)) * np.sqrt(overlap) / own_energy
        if spread - standard_errors * error > min_spread:
            recognition = _relabelled_as_brain(recognition, channel, fault > 0)
    return recognition


# In the eyes' stage. Signals, anchors and the ``places`` of the frames are on the blink model's grid.


def spike_weights(
    recognition: Recognition,
    signals: Array,
    usable: Mask,
    places: Indices,
    *,
    blink_ramp: tuple[float, float] = (0.9, 0.98),  # probabilities, over which a peak is explained as a blink
    muscle_ramp: tuple[float, float] = (0.3, 0.7),
    beat_ramp: tuple[float, float] = (0.15, 0.45),
    event_reach_frames: int = 2,  # within which a blink or a beat explains a peak
    muscle_reach_frames: int = 4,
    wave_delay_seconds: float = 0.1,  # from a spike to the middle of what is spared, which holds its slow wave
    extent_seconds_fade: tuple[float, float] = (0.65, 0.8),  # each way from that middle
) -> Array:
    """On a few channels, a spike is brain signal unless it is muscle, a heartbeat or surely a blink.

    Return channels x frames of weights, for ``spare``.
    """
    spared = np.zeros((len(signals), len(places)), np.float32)
    for channel, (signal, known) in enumerate(zip(signals, usable, strict=True)):
        blink = moving_max(recognition.blinks(channel)[0], event_reach_frames)
        spikes, weights = weigh_spikes(signal, known, np.interp(np.arange(len(signal)), places, blink))
        muscle = moving_max(recognition.presence(channel, "muscle"), muscle_reach_frames)
        beat = moving_max(recognition.beats(channel), event_reach_frames)
        explained = np.max([ramp(blink, blink_ramp), ramp(muscle, muscle_ramp), ramp(beat, beat_ramp)], axis=0)
        weights = np.minimum(weights, 1 - np.interp(spikes, places, explained))
        spared[channel] = weight_near(spikes + samples(wave_delay_seconds), weights, places, extent_seconds_fade)
    return spared


def spare(recognition: Recognition, weights: Array) -> Recognition:
    """Return the recognition with each of channels x frames called brain signal, by its weight."""
    for channel, spared in enumerate(weights):
        recognition = _relabelled_as_brain(recognition, channel, spared)
    return recognition


def vetoes_blink_topography(topography: Array, positions: Array) -> bool:
    """Tell whether the recognised blinks are none, since no dipoles in the eyes explain their topography."""
    return not is_ocular(topography, positions)


def unshared_pulses(
    passed: Array,
    usable: Mask,
    topography: Array,
    anchors: Indices,
    *,
    near_share_ramp: tuple[float, float] = (0.4, 0.6),  # of the largest blink, for a channel to be near the eyes
    power_reach_seconds: float = 0.2,
    absent_share_fade: tuple[float, float] = (0.15, 0.35),  # of a blink's usual power, for a channel to lack a pulse
    limit_ratio_ramp: tuple[float, float] = (0.6, 1.4),  # of the pulse's power to the least that it needs
    extent_seconds: float = 0.3,  # each way
) -> Array:
    """Return each sample's weight as a pulse that a channel near the eyes lacks: an electrode's own, and no blink.

    Else a knock would be copied into the other electrode. ``passed`` are channels x samples in the blinks' band.
    """
    sizes = np.abs(topography)
    nearness = ramp(sizes / sizes.max(), near_share_ramp)
    near = np.flatnonzero(nearness)
    if len(near) < 2 or not len(anchors):
        return np.zeros(passed.shape[1])
    reach = samples(power_reach_seconds)
    power = moving_mean((passed[near] / topography[near, None]) ** 2, reach)
    is_whole = moving_mean(usable[near], reach) > FULLY_USABLE
    # A channel that is hardly near can be neither the weakest nor the strongest.
    weakest = np.where(is_whole, power / nearness[near, None], np.inf).min(0)
    strongest = (power * nearness[near, None]).max(0)
    usual = quantile(np.minimum(weakest, strongest)[anchors]) + 1e-60

    is_absent_in_one = 1 - ramp(weakest / usual, absent_share_fade)
    needed_power = np.maximum(MIN_UNSHARED_POWER_RATIO * weakest, usual)
    is_large_in_another = ramp(strongest / needed_power, limit_ratio_ramp)
    return moving_max(np.minimum(is_absent_in_one, is_large_in_another), samples(extent_seconds))


def spare_fitted_spikes(
    recognition: Recognition, spikes: Blinks, places: Indices, *, reach_seconds_fade: tuple[float, float] = (0.5, 0.7)
) -> Recognition:
    """What the blink model found to be a spike is brain signal, in every channel."""
    spared = weight_near(spikes.anchors, spikes.weights, places, reach_seconds_fade)
    return spare(recognition, np.broadcast_to(spared, (len(recognition.outputs), len(places))))


def add_missed_blinks(
    recognition: Recognition,
    blinks: Blinks,
    places: Indices,
    topography: Array,
    *,
    reach_seconds_fade: tuple[float, float] = (0.25, 0.35),
    reached_share_ramp: tuple[float, float] = (0, 0.1),  # of the largest blink, for a channel to be reached by blinks
    recognised_ramp: tuple[float, float] = (0.7, 0.9),  # probabilities, over which a blink was not missed after all
    blink_share: float = 7 / 8,  # of what was called brain signal in a missed blink
) -> Recognition:
    """On a headset, a blink that the model fitted is in every channel that blinks reach: any excess is the eyes'."""
    if not 1 < len(topography) <= HEADSET:
        return recognition
    in_blink = weight_near(blinks.anchors, blinks.weights, places, reach_seconds_fade)
    sizes = np.abs(topography)
    reached = ramp(sizes / sizes.max(), reached_share_ramp)
    for channel in np.flatnonzero(reached).tolist():
        outputs = recognition.outputs[channel]
        is_recognised = ramp(outputs.presence[ANY_SLOW] / CERTAIN, recognised_ramp)
        missed = reached[channel] * np.minimum(in_blink, 1 - is_recognised)
        shares = outputs.shares.copy()
        moved = (blink_share * missed * shares[BRAIN]).astype(np.uint8)
        shares[BRAIN] -= moved
        shares[BLINK] += np.minimum(moved, CERTAIN - shares[BLINK])
        presence = outputs.presence.copy()
        for row in (BLINK, ANY_SLOW):
            presence[row] += (missed * (CERTAIN - presence[row])).astype(np.uint8)
        recognition = recognition.with_outputs(channel, shares=shares, presence=presence)
    return recognition


def add_returning_gaze(
    recognition: Recognition,
    shifts: Blinks,
    places: Indices,
    lead: int,
    *,
    reach_seconds_fade: tuple[float, float] = (0.8, 1.2),
    added_odds: float = 3,
) -> Recognition:
    """The blink model fits a shift of gaze in one direction only. A slow wave beside one is likely the way back."""
    factor = 1 + added_odds * weight_near(shifts.anchors, shifts.weights, places, reach_seconds_fade)
    presence = recognition.outputs[lead].presence.copy()
    probability = presence[ANY_SLOW] / CERTAIN
    presence[ANY_SLOW] = np.round(CERTAIN * factor * probability / (factor * probability + 1 - probability))
    return recognition.with_outputs(lead, presence=presence)


def _relabelled_as_brain(recognition: Recognition, channel: int, weights: Array | Mask) -> Recognition:
    """Return the recognition in which an artifact may go only by one less each frame's weight.

    Muscle stays as it was, since it may lie on top of brain signal.
    """
    if not weights.any():
        return recognition
    outputs = recognition.outputs[channel]
    # The probability at which the gate lets just that share go. It falls to zero over the last of the weight.
    shut, opened = GATE.ramp
    ceiling = np.interp(weights, (0, GATE_EDGE, 1 - GATE_EDGE, 1), (1, opened, shut, 0))
    presence = np.minimum(outputs.presence, (CERTAIN * ceiling).astype(np.uint8))
    presence[MUSCLE] = outputs.presence[MUSCLE]
    muscle = np.minimum(outputs.presence[MUSCLE], outputs.presence[ANY_FAST])
    presence[ANY_FAST] = np.maximum(presence[ANY_FAST], muscle)
    events = outputs.events.copy()
    events[BLINK_CENTRES] = events[BLINK_CENTRES] * (1.0 - weights)
    return recognition.with_outputs(channel, presence=presence, events=events)
