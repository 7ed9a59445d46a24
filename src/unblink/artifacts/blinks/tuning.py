"""The tuned numbers of the eyes' stage, by subject. They were chosen on the scorecards.

A width is the time that a lid spends above half its height. A frame is the recogniser's, 1/16 s. A ramp is the pair of
values between which a weight rises from 0 to 1, and a fade the pair between which it falls from 1 to 0.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class DetectionTuning:
    """From the recogniser's probabilities to the blinks that the model starts from. Streams read these too."""

    # Each channel's vote.
    blink_bands: tuple[int, int] = (2, 5)  # the recogniser's, from 1 to 8 Hz, in which a blink's clarity is judged
    min_brain_share: float = 0.01  # which bounds the clarity of one blink
    vote_exponent: int = 4  # on a channel's evidence as a share of the best one's, so that the clearest decide
    min_vote: float = 0.02  # a channel with less is not read
    vote_reach_seconds: float = 0.06  # into a hole, for which a channel keeps its vote
    # Stretches in which a movement or a loose electrode hides the blinks.
    slow_bands: tuple[int, int] = (1, 5)  # the recogniser's, from 0.5 to 8 Hz
    max_movement_share: float = 0.9  # of their power
    movement_extent_seconds: float = 0.125  # each way
    # The probability that a blink needs. It is 1 / (1 + odds), for the odds by which its context raises its own.
    lone_odds: float = 0.5  # with no other blink nearby
    odds_per_neighbour: float = 2.5  # what each blink nearby adds to them
    context_seconds: int = 30  # each way, in which a blink is nearby
    own_reach_frames: int = 8  # within which a detection is the blink itself, and no neighbour
    cautious_probability: float = 0.95  # needed when cautious, whatever the context
    min_detected_probability: float = 0.45  # however many blinks are nearby
    min_possible_probability: float = 0.2  # the same for a pulse that the search finds
    min_clear_probability: float = 0.5  # for a detection to be clear
    min_probable_probability: float = 0.4  # for a slow pulse to be a blink
    log_odds_ramp: tuple[float, float] = (-0.7, 0.7)  # over each of these; at the probability itself, half goes
    # A closure is marked over a few frames.
    smoothing_frames: int = 1  # reach, so that their middle is the highest
    peak_reach_frames: int = 2  # within which there is one closure
    min_peak_probability: float = 0.1  # after smoothing; far below any that could count


@dataclass(frozen=True)
class EyeStageTuning:
    """The whole of the eyes' artifact."""

    min_fit_seconds: float = 0.75  # of usable signal, to fit a model to
    min_separate_seconds: float = 0.375  # the same, to apply one
    confidence_ramp: tuple[float, float] = (0.3, 0.55)  # the surest detection's weight; one in doubt founds no model
    rough_margin: float = 1  # the excess over the EEG from which the rough estimate takes a blink
    rough_gain_exponent: float = 0.6  # it is only the model's starting point, so it may take brain signal too
    leftover_margin: float = 3.5  # the excess over the EEG from which what the blink model leaves goes too
    power_quantile: float = 0.7  # of the squared samples, by which the EEG under the blinks is measured
    min_beamformer_gain: float = 1.15  # by which it must lower that power, to be used
    eeg_band_hz: tuple[float, float] = (0.5, 30)  # in which the EEG's standard deviation is taken
    min_artifact_share: float = 0.1  # of that; a smaller artifact is not worth touching samples for
    fade_seconds: float = 0.15  # over which removal starts and stops
    raised_height_share: float = 0.1  # of a lid's height, between whose crossings a blink is listed


@dataclass(frozen=True)
class BaselineTuning:
    """The drift under the EEG."""

    hops_seconds: tuple[float, ...] = (20, 10, 5, 2.5)  # between the pieces of the curve, from stiffest to supplest
    max_error_ratio: float = 2.0  # to the supplest curve's error; the stiffest curve within it is taken
    min_cubic_seconds: float = 6  # of usable signal; less gets a straight line
    robust_rounds: int = 3  # of reweighting, to pass under the blinks
    half_weight_deviations: float = 2  # robust standard deviations from the curve at which a sample counts half


@dataclass(frozen=True)
class EegTuning:
    """The autoregression that models the EEG."""

    min_order: int = 4  # samples
    max_order: int = 48  # samples
    samples_per_coefficient: int = 24  # so a short recording gets a lower order
    context_seconds: float = 8  # each side of a blink: the EEG is learned there, rather than from hours of sleep
    blink_extent_seconds: tuple[float, float] = (0.4, 0.6)  # before and after an anchor, not trusted to be EEG
    untrusted_weight: float = 0.02  # of a sample that is in a blink or far from any, against 1
    slow_band_hz: tuple[float, float] = (0.7, 8)  # one of the two bands in which loud stretches are looked for
    min_power_reach_seconds: float = 0.15  # each way, over which local power is averaged
    power_reach_share: float = 2 / 3  # the same as a share of the order, if that is longer
    max_power_ratio: float = 4.0  # to the median power; a louder stretch counts for less and less


@dataclass(frozen=True)
class AmplifierTuning:
    """The search for the amplifier's high-pass filter."""

    max_blinks: int = 32  # by which designs are compared
    gap_seconds_ramp: tuple[float, float] = (0.55, 0.85)  # to the next blink; one that stands alone shows the amplifier
    crowded_vote: float = 0.01  # of one that does not, which decides if all are crowded
    # The first choice, among a fixed list of designs.
    energy_reach_seconds: float = 1  # each side of an anchor: the energy that a template should explain
    slow_match_factor: float = 0.93  # a long closure is rarer than a quick blink through another filter
    inverted_match_factor: float = 0.98  # on the match of the polarity that was not detected
    min_misfit_share: float = 0.15  # of an event's energy, which even the right template leaves
    usual_cutoff_hz: float = 0.25  # in a short clip the baseline hides the ringing, so the usual filter is assumed
    drift_ratio_ramp: tuple[float, float] = (1, 3)  # of the baseline to the rest; so much drift passed no such filter
    cutoff_cost_per_hz: float = 0.3  # from that; it decides among few blinks
    # The climb from there.
    coarse_steps: tuple[float, ...] = (1.25, 1.15, 1.07)  # factors on the cutoff
    fine_steps: tuple[float, ...] = (1.06,)  # the same, in a second round
    max_moves: int = 3  # at each step
    max_cutoff_hz: float = 2.6  # of a design that the climb may move to
    max_order: int = 10  # likewise
    other_phase_cutoff_factors: tuple[float, ...] = (0.5, 1)  # at which a first order of the other phase is tried
    same_delay_exponent: float = 0.6  # on the ratio of orders: a steeper causal filter delays as much at a lower cutoff
    min_basis_share: float = 0.03  # of the blinks; designs are compared without the rarer bases, which is quicker
    log_odds_scale: float = 3  # a blink's vote is compressed beyond this, so that no single movement settles it
    filter_penalty: float = 0.1  # the mean vote that a filter must gain over DC coupling
    drift_like_penalty: float = 0.3  # the same for a gentle zero-phase filter, which can mimic drift of the eyes
    max_drift_like_cutoff_hz: float = 0.45  # below which a zero-phase filter is that gentle
    # The ringing that no design explains, as a sum of Gaussian bumps.
    tail_lags_seconds: tuple[float, float] = (-1.6, 4)  # between which the bumps lie
    tail_spacing_seconds: float = 0.14  # between bumps, and the standard deviation of each
    tail_decay_seconds: float = 1.5  # time constant of the bumps' heights
    transient_reach_seconds: float = 0.2  # over which the residual's power is taken, in units of the EEG's
    transient_power_ramp: tuple[float, float] = (4, 10)  # over which a moment between blinks stops teaching the tail
    tail_variances: tuple[float, float] = (1e-10, 1e-3)  # the range in which a bump's prior variance is sought


@dataclass(frozen=True)
class PriorTuning:
    """The shapes of lid movements."""

    weight_blinks: float = 12.0  # a basis yields to new blinks as if it rested on this many
    width_edges_seconds: tuple[float, ...] = (0.08, 0.11, 0.15, 0.21, 0.28, 0.38, 0.52, 0.72, 1.0)  # between bases
    max_telling_width_seconds: float = 0.35  # only blinks this short tell one amplifier from another


@dataclass(frozen=True)
class SimulationTuning:
    """The simulated lids that every prior starts from. Each has a random slowness, which lengthens all its phases."""

    lids: int = 6000
    slowness_gamma: tuple[float, float] = (1.5, 0.5)  # shape and scale of its distribution
    closing_seconds: float = 0.06  # at a slowness of 0
    closing_growth: float = 0.45  # of its logarithm, for each unit of slowness
    closing_spread: float = 0.3  # standard deviation of its logarithm
    closed_seconds: float = 0.075  # the mean at a slowness of 1; it grows with the square
    opening_seconds: float = 0.07  # these three as for closing
    opening_growth: float = 0.5
    opening_spread: float = 0.35
    # The pulse. Each phase follows exp(-(t / duration) ** exponent).
    closing_exponent: float = 2.5
    creep_share: float = 0.25  # of the height, which the lid reaches slowly
    opening_exponent: float = 2
    late_opening_share: float = 0.3  # of the height, which returns more slowly
    late_opening_ratio: float = 1.8  # of its duration to the opening's
    late_opening_exponent: float = 1.4
    # The noise on it.
    tremor_share: float = 0.025  # of the height: the irregularity of the movement
    tremor_seconds: float = 0.03  # its correlation time
    drift_share: float = 0.03  # of the height: the slow drift of the eye around the movement
    drift_seconds: float = 0.15  # its correlation time
    noise_onset_seconds: float = 0.15  # over which both grow before the lid closes
    noise_decay_seconds: float = 0.45  # and die away after it opens
    taper_seconds: float = 0.12  # at both ends, so that a waveform can be shifted without wrapping round


@dataclass(frozen=True)
class FitTuning:
    """The alternation between the lids and the model."""

    min_run_seconds: float = 0.1  # of usable signal; crumbs between holes are no use
    adaptations: int = 3  # EM steps of the prior and the amplifier's tail
    max_blinks: int = 500  # to adapt to; more would only take memory
    sweeps: int = 2  # over all blinks, each time that they are refitted
    min_temperature: float = 2  # divides the log odds of a blink's fits before they are averaged
    temperature_per_log_odds: float = 0.01  # added for the best fit's: the model's errors grow with the blink
    usual_height_quantile: float = 0.6  # of the blinks' heights
    final_variance_divisor: float = 1.5  # tightens the prior in the last sweeps, so that what is in doubt stays as EEG
    max_power_growth: float = 2  # times the power before; a sweep that leaves more has diverged
    retry_spread_divisor: float = 3  # on the prior's standard deviations, for a sweep that diverged


@dataclass(frozen=True)
class SearchTuning:
    """Placing the detected blinks, and finding more like them."""

    shift_cost_per_sample: float = 0.015  # share of its match that a blink loses by lying off its detection
    max_duplicate_seconds: float = 0.12  # detections that end up this close are one blink
    max_rounds: int = 4
    score_ramp: tuple[float, float] = (5, 7)  # standard deviations of the EEG along a template
    height_share_ramp: tuple[float, float] = (0.15, 0.25)  # of the usual height
    possible_reach_seconds: float = 0.1  # by which fitting may move a pulse out of where blinks are possible
    min_gap_seconds: float = 0.2  # to a blink that is known
    peak_reach_seconds: float = 0.7  # each way, within which one round finds one blink
    ringing_reach_seconds: float = 2.5  # each way, within which a weak peak may be a strong one's ringing
    min_share_of_strongest: float = 0.7  # of the score within that reach; a weaker peak waits for the next round


@dataclass(frozen=True)
class AcceptanceTuning:
    """Which of the fitted pulses are blinks."""

    power_reach_seconds: float = 0.3  # each side of an anchor, over which the fit is judged
    max_misfit_ratio: float = 3.0  # to the power that the detected blinks leave
    limit_ratio_ramp: tuple[float, float] = (0.7, 1.3)  # of a value to its limit, for the limits below that are single
    exact_match_seconds_fade: tuple[float, float] = (0.1, 0.2)  # to a detection, for a pulse's misfit not to count
    match_seconds_fade: tuple[float, float] = (0.3, 0.4)  # to a detection, for a pulse to be the blink detected
    variance_reach_seconds: float = 0.75  # each side of an anchor, where removing a blink must lower the variance
    variance_ratio_fade: tuple[float, float] = (0.95, 1)  # of the variance after to that before
    # Epileptiform spikes.
    width_seconds_ramp: tuple[float, float] = (0.06, 0.076)  # a spike is briefer, and a lid is not
    flutter_reach_seconds: float = 0.5  # each way, in which a pulse of flutter has neighbours
    max_lone_height_ratio: float = 1.5  # of all heights within that reach to the pulse's own, if it stands alone
    spike_reach_seconds: float = 0.3  # each way, which must be usable to call a pulse a spike
    min_usable_share: float = 0.99  # of that stretch
    # Slow waves, which pass for long closures. A pulse in doubt must meet one of these.
    max_quick_width_seconds: float = 0.28
    max_width_ratio: float = 1.8  # to the median width of the clear blinks
    slow_width_ratio_ramp: tuple[float, float] = (0.85, 1.15)  # of a pulse's width to the larger of them
    # Blinks proper.
    height_share_ramp: tuple[float, float] = (0.35, 0.55)  # of the usual height; less is a twitch of the lid
    max_left_shares: tuple[float, float] = (0.1, 0.6)  # of the power removed: for a pulse in doubt, and a detected one


@dataclass(frozen=True)
class TopographyTuning:
    """The regression of each channel on the blinks."""

    band_hz: tuple[float, float] = (1, 10)  # where blinks stand out most
    drift_hop_seconds: float = 4  # between the parabolas that are taken out before filtering
    power_reach_seconds: float = 0.5  # each way, over which local power is averaged
    min_blink_power_share: float = 0.01  # of the largest blink's power; less is between blinks
    ordinary_power_quantile: float = 0.8  # a larger blink counts as one of this size, so that no few decide
    robust_rounds: int = 3  # of reweighting
    max_power_ratio: float = 3  # to the residual's median power; a louder stretch counts for less
    max_headset_channels: int = 7  # more are a cap
    headset_standard_errors_ramp: tuple[float, float] = (3, 5)  # for a channel's share to be told from chance
    cap_standard_errors_ramp: tuple[float, float] = (1, 2)  # blinks reach all of a cap, whose many small shares add up


@dataclass(frozen=True)
class BeamformerTuning:
    """The spatial filter that cancels the EEG under the blinks."""

    band_edges_hz: tuple[float, ...] = (0, 1.5, 4, 8, 14, 1e3)  # the EEG has its own spatial pattern in each band
    max_channels: int = 32
    power_reach_hops: int = 2  # each way, over which local power is averaged
    diagonal_loading: float = 1e-3  # share of the usual power, for duplicated channels and errors in the topography
    max_training_power_ratio: float = 3  # to the usual, over all channels; a louder moment adds less to the covariance
    max_channel_power_ratio: float = 6.0  # to its usual power; a louder channel counts for less
    min_blink_channel_share: float = 0.2  # of the largest blink; one such channel must be usable for a blink to be seen
    min_complete_seconds: float = 10  # with all channels usable, for the covariance to be taken there alone


@dataclass(frozen=True)
class EyeballTuning:
    """The sources that are locked to the blinks, beside the lid."""

    window_seconds: tuple[float, float] = (-0.5, 1.2)  # around a blink's anchor
    min_blinks: int = 6
    max_sources: int = 3
    nearest_share: float = 0.6  # of the lid's largest, from which an electrode has a field of its own
    diagonal_loading: float = 0.003  # share of the trace of chance's covariance
    movement_seconds: tuple[float, float] = (-0.15, 0.45)  # in which they are looked for; what is before is baseline
    power_reach_seconds: float = 0.08  # each way, over which a source's power is taken
    above_chance_ramp: tuple[float, float] = (0.8, 2.5)  # of that power to what chance gives
    # The same over the whole movement, for a source to count at all. The best direction of EEG alone reaches 5.
    source_ratio_ramp: tuple[float, float] = (5, 9)
    # The responses to stimuli, beside the blinks.
    lid_delay_seconds: float = 0.05  # from a blink's anchor to the middle of its lid's movement
    lid_seconds_fade: tuple[float, float] = (0.3, 0.45)  # each way from that, in which a moment is under the lid
    lid_weight: float = 0.003  # of such a moment, against 1
    own_response_trials: float = 12  # that a condition needs, for half of its difference from the others to count


@dataclass(frozen=True)
class GazeTuning:
    """Glances, as steps behind a beamformer."""

    # The beamformer.
    level_seconds: tuple[float, float] = (0.03, 0.12)  # each way from a moment; its jump is these levels' difference
    diagonal_loading: float = 0.03  # share of a channel's variance, for errors in the topography
    # Finding the steps.
    order: int = 10  # of the EEG's autoregression, in samples
    noise_reach_seconds: float = 1.5  # each way, in which the matched filter's standard deviation is taken
    min_interval_seconds: float = 0.12  # between steps
    clear_score_ramp: tuple[float, float] = (3.5, 5)  # standard deviations of the matched filter, to be learned from
    score_ramp: tuple[float, float] = (2, 3.5)  # the same, to be removed once the eyes are known to glance
    held_share_ramp: tuple[float, float] = (0.3, 0.6)  # of a step, that its jump must have; a spike falls back at once
    misfit_ramp: tuple[float, float] = (0.5, 1.5)  # of a jump's power in other directions, to that in the eyes'
    usual_misfit_ratio: float = 2  # to its median; so much of that power is the EEG's
    blink_reach_seconds: float = 0.4  # each way from a blink that has not been removed, where none is looked for
    # Learning the topography.
    rounds: int = 2
    steps_ramp: tuple[float, float] = (8, 14)  # their summed weights; a few steps may be anything
    explained_share_ramp: tuple[float, float] = (0.65, 0.8)  # of the topography's variance, by the field of the eyes
    size_ratio_fade: tuple[float, float] = (4.5, 6)  # of the usual step to the EEG's standard deviation
    # The gaze between the steps.
    max_power_ratio: float = 2  # to its median; a louder stretch teaches the EEG's autoregression less
    decays_seconds: tuple[float, ...] = (10, 1.2, 0.45, 0.2)  # of a step through the amplifier, to choose from
    wander_shares: tuple[float, ...] = (0.02, 0.06, 0.18)  # of a step's size: the change in one sample beside it
    level_ratio: float = 10  # to a step's size: the gaze's standard deviation there, which bounds it only far away
    wander_seconds: float = 0.5  # the time constant by which that falls with the distance
    return_seconds: float = 1.0  # the same for the gaze's own size, so that far from any step it is zero
    min_size_share: float = 0.05  # of the median step; less is not worth touching samples for


DETECTION = DetectionTuning()
EYE_STAGE = EyeStageTuning()
EYEBALL = EyeballTuning()
GAZE = GazeTuning()
BASELINE = BaselineTuning()
EEG = EegTuning()
AMPLIFIER = AmplifierTuning()
PRIOR = PriorTuning()
SIMULATION = SimulationTuning()
FIT = FitTuning()
SEARCH = SearchTuning()
ACCEPTANCE = AcceptanceTuning()
TOPOGRAPHY = TopographyTuning()
BEAMFORMER = BeamformerTuning()
