"""The tuned numbers of ``auto``, by subject. Files and streams read the same ones.

Unless a comment gives another source, a number was chosen on the scorecards. A frame is the recogniser's, 1/16 s. A
reach or a context goes each way from a moment. A ramp is the pair of values between which a weight rises from 0 to 1.
The blink model's numbers are in ``blinks/tuning.py``, and those of each overrule stand beside it in ``overrules.py``.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class RecogniserTuning:
    """How the network is run, and the brain's usual power that follows from its shares."""

    stretch_seconds: int = 320  # judged at once, which bounds the memory
    overlap_seconds: int = 32  # of context on each side of a stretch
    hole_edge_frames: int = 4  # kept at each end of a hole, so that trials lend each other context
    min_level_seconds: int = 8  # a shorter signal has no quiet level of its own
    context_seconds: int = 15  # from which the brain's usual power is taken
    brain_share_exponent: int = 3  # a frame's weight in that mean: the power is best known where the share is large
    max_power_ratio: float = 12  # to the geometric mean; one jolt of millivolts would outweigh minutes of EEG


@dataclass(frozen=True)
class NoEegTuning:
    """From the network's probability that a frame holds no EEG, to stretches."""

    smoothing_frames: int = 8  # reach
    min_edge_probability: float = 0.5  # at which a stretch begins and ends
    min_mean_probability: float = 0.85  # over a stretch; calling EEG none would cost all of it
    min_seconds: int = 5  # of a stretch; a suppression between two bursts is seldom longer
    min_eeg_seconds: int = 2  # beside a stretch, for it to count as EEG
    widening_frames: int = 2  # reach, so that the step at each end is inside
    min_repairable_level_ratio: float = 1.5  # to a cap's median; EEG may lie under noise that is louder than it
    min_channel_share: float = 0.75  # that must be off at once, for the head to be gone


@dataclass(frozen=True)
class GateTuning:
    """From the network's probabilities to the share of an artifact that may go."""

    ramp: tuple[float, float] = (0.5, 0.8)  # probabilities; losing brain signal costs more than leaving an artifact
    cautious_ramp: tuple[float, float] = (0.95, 0.99)  # the same, when cautious
    fast_noise_ramp: tuple[float, float] = (0.1, 0.3)  # evidence that a sure fast artifact is an electrode's or muscle
    widening_frames: int = 3  # reach, so that an artifact's first and last moments go too
    smoothing_frames: int = 2  # reach, so that removal starts, stops and changes its kind without a step
    muscle_smoothing_frames: int = 4  # reach for muscle's share, which flickers from frame to frame
    prevailing_kind_frames: int = 16  # reach within which the likeliest slow kind gives its name to all
    polarity_exponent: int = 3  # on the probabilities of blinks, so that the sure ones decide their sign


@dataclass(frozen=True)
class WienerTuning:
    """The band-wise Wiener estimate. The excess is the power that is there, over the brain's usual power."""

    block_seconds: float = 600  # of a file that are filtered at once, which bounds the memory
    lookahead_seconds: float = 20  # of such a block, which sees as far back
    min_gain: float = 0.05  # below which a sample is not worth touching
    one_channel_gain_exponent: float = 0.45  # no other channel holds the brain signal that goes with the artifact
    margin_steepness: int = 3  # the exponent by which removal fades in as the excess passes its margin
    peak_hold_frames: int = 4  # reach of a slow excess, so that a wave's zero crossings count with its peaks
    smoothing_frames: int = 2  # reach for the excess
    context_seconds: int = 30  # in which the usual excess of EEG, and that of artifacts, is taken
    prior_context_share: float = 0.1  # frames that fill less of the context than this say little about it
    max_calm_weight: float = 0.05  # squared share of artifact below which a frame shows the EEG's own excess
    eeg_excess_range: tuple[float, float] = (0.5, 4)  # to which a calm frame is clipped, so that none dominates
    artifact_excess_range: tuple[float, float] = (0.5, 50)  # the same for a frame with an artifact
    recurrence_exponent: float = 3  # on the usual excess of artifacts nearby, by which that of each is multiplied


@dataclass(frozen=True)
class MarginTuning:
    """The excess from which a channel is filtered by itself: a trade of the EEG kept against the seconds made usable.

    On one channel the eyes' model has seen all of the blinks, on a headset only what one topography explains, and on
    a cap ICA has gone first too.
    """

    eyes_on_one_channel: float = 14.0
    eyes_on_a_headset: float = 7.0
    others_without_ica: float = 12.0  # an electrode's noise and movement, on one channel or a headset
    on_a_cap: float = 9.0  # every kind


@dataclass(frozen=True)
class ElectrodeTuning:
    """The repair of a cap's electrode from the others."""

    lag_seconds: float = 0.1  # changes over this are free of drift, and of line noise at both 50 and 60 Hz
    max_moments: int = 20_000  # at which changes are sampled, which bounds the time and the memory
    max_average_variance_share: float = 1e-4  # of a channel's; a smaller common mean shows an average reference
    # When an electrode is at fault.
    context_seconds: int = 15  # in which a fault makes another likelier
    recurrence_odds: float = 25  # what faults throughout that context add to the factor on the odds
    recurrence_exponent: int = 3  # on their probabilities, so that only the sure ones count
    # The regression.
    min_predictors: int = 4  # sound electrodes; with fewer there is no repair
    max_predictors: int = 16  # the nearest ones
    max_shared_fault_share: float = 0.3  # of an electrode's faulty time, in which a predictor may be faulty too
    nearness_sharpness: float = 6  # the prior weight falls by e to this, for each unit of the angle's cosine
    weight_variance: float = 0.05  # around what the positions suggest
    independent_samples_hz: float = 20  # of EEG, so that a high sampling rate is no more evidence
    noise_reach_seconds: float = 0.5  # over which the noise is averaged that a moment is weighted by
    noise_floor_quantile: float = 0.2  # of that noise; no quieter moment counts for more
    regression_rounds: int = 3  # of reweighting
    # What goes of the residual.
    unpredictable_share: float = 0.3  # of the predicted power, up to which a residual is brain signal
    brief_fault_margin: float = 36.0  # times that, from which a brief fault is repaired: about thrice the amplitude


@dataclass(frozen=True)
class ReferenceTuning:
    """The noise that a cap's reference gives to every channel."""

    max_channels: int = 32  # whose median stands for all, which bounds the time and the memory
    power_reach_seconds: float = 0.75  # over which the two powers below are taken
    power_ratio_ramp: tuple[float, float] = (2, 6)  # of the median's power to that of the channels about it
    margin: float = 5.0  # the excess from which it goes


@dataclass(frozen=True)
class FaultTuning:
    """When an electrode is reported, and when it is bad."""

    min_noisy_gate: float = 0.5  # how far removal must have faded in, for a frame to count as noisy
    min_reported_share: float = 0.05  # of the time, from which a fault is reported
    max_mark_cost_ratio: float = 2  # on a cap: the data that its marks would cost, over the data that it holds
    max_noise_power_share: float = 0.8  # beyond this, a frame is only noise
    max_cap_noise_share: float = 0.95  # of the time that is only noise; the repair is then a mere interpolation
    max_headset_lost_share: float = 0.5  # of the time that is only noise, or damaged
    min_correlation: float = 0.3  # with some other electrode; PREP (Bigdely-Shamlo and others 2015) takes 0.4
    min_cap_correlation: float = 0.6  # the same of the median electrode; on a sparser cap the test says nothing
    max_bridged_distance_share: float = 0.02  # the power of a pair's difference, over that of usual nearest neighbours
    # Where most of a cap is bridged no neighbours are usual. A pair is then one if its difference is under both these.
    max_copy_volts: float = 1.5e-6  # rms of its changes: little more than the noise of two amplifiers
    max_copy_power_share: float = 0.01  # of the signal's, so that a recording in too small a scale is no copy


@dataclass(frozen=True)
class HeartTuning:
    """Finding the beats. The evidence is the mean probability of as many R peaks as a slow heart has."""

    min_rate_hz: float = 0.6  # a heart never stops, so this many beats must be in every second
    min_found_share: float = 0.5  # of those, for a channel to time the beats
    min_beats: int = 12  # the mean of fewer is mostly EEG
    band_hz: tuple[float, float] = (1, 40)  # in which the beats are aligned
    # In the EEG, by the recogniser.
    peak_reach_frames: int = 1  # an R peak may fall on either side of a frame's edge
    min_interval_frames: int = 5  # between beats
    min_peak_probability: float = 0.05  # of a candidate
    min_height_share: float = 0.5  # of the evidence, for a candidate to be a beat
    min_evidence: float = 0.4  # for a heartbeat to be in the EEG
    cautious_min_evidence: float = 0.85  # the same, when cautious
    # In an ECG.
    qrs_band_hz: tuple[float, float] = (8, 30)  # above the T wave
    min_interval_seconds: float = 0.28  # between beats
    qrs_quantile: float = 0.99  # of the rectified band, which stands for a QRS complex's height
    min_qrs_share: float = 0.4  # of that height
    min_qrs_deviations: float = 5  # robust standard deviations, so that noise alone has no beats


@dataclass(frozen=True)
class MuscleTuning:
    """The Gaussian model of the spectrogram."""

    hop_seconds: float = 0.125  # between windows
    hops_per_window: int = 4  # so the frequencies are 2 Hz apart
    block_seconds: int = 60  # of a file that share their spectra
    lookahead_seconds: int = 10  # of such a block, which sees as far back, to learn those from
    context_seconds: int = 30  # over which a stream forgets the brain's spectrum
    min_known_share: float = 0.1  # of a window's taper; the power of one with a hole is raised by no more
    min_hz: float = 12  # above which the envelope is judged
    min_mean_gain: float = 0.15  # above that frequency; a window with less is not worth touching
    calm_exponent: int = 4  # on the brain's share of the fast bands: a window's weight in the brain's spectrum
    max_slow_power_ratio: float = 0.5  # of the muscle's spectrum below that frequency, to its peak above
    scoring_rounds: int = 2  # of Fisher scoring
    spectrum_smoothing_bins: int = 1  # reach; a muscle's spectrum is wide where a rhythm is narrow


@dataclass(frozen=True)
class LeftoverTuning:
    """What is still large after cleaning. A swing is a peak-to-peak amplitude, and they are a step of 1/8 s apart."""

    swing_steps: int = 5  # that a swing spans
    baseline_reach_seconds: float = 0.5  # of the moving mean that is subtracted first
    quiet_quantile: float = 0.25  # of a channel's swings: its quiet level
    cap_channel_quantile: float = 0.8  # of those levels: the recording's. The very largest channels may be faulty
    headset_channel_quantile: float = 0.67  # the same on a headset
    level_seconds: int = 45  # before or after a moment, over which its local level is taken
    level_stride_steps: int = 4  # between the swings that it is taken from, which overlap
    level_rise_ramp: tuple[float, float] = (1.3, 1.8)  # of the local level over the recording's; less is restlessness
    faint_swing_volts: float = 10e-6  # under which, in every channel, EEG is suppressed or absent
    faint_context_seconds: int = 5  # in which faint swings make a spell
    min_level_seconds: int = 10  # outside such spells, for the level to be taken there alone
    max_usable_ratio: float = 3.0  # to the quiet level: the most that a usable second swings
    min_marked_ratio: float = 5.0  # to the quiet level, from which a swing is marked or reported
    min_contact_ratio: float = 2.5  # the same for a bad contact on a cap, in the average reference
    min_contact_probability: float = 0.8  # of an artifact there; focal slowing can reach a lower one
    min_loose_share: float = 0.01  # of the median electrode's time, from which that is not asked: the cap fits badly
    min_astray_ratio: float = 1.5  # to the quiet level: the distance from the baseline at which a mark begins and ends
    min_marked_gate: float = 0.5  # how far the removal of an artifact must have faded in, for what it left to be marked
    min_reported_probability: float = 0.2  # of an artifact, from which a smaller swing is reported
    presence_reach_frames: int = 4  # within which an artifact explains a swing
    fast_share_ramp: tuple[float, float] = (0.25, 0.5)  # of a swing, for a fast artifact to explain it
    max_gap_steps: int = 2  # across which spans are joined
    blink_volts: float = 150e-6  # a swing that is as large as a blink
    max_plausible_level_volts: float = 300e-6  # no brain swings so far in its quieter seconds
    max_level_volts: float = 2e-3  # a quiet level above this is in some other unit


@dataclass(frozen=True)
class SpikeTuning:
    """Epileptiform spikes, on the blink model's grid of 64 Hz.

    A peak's height is its rise over the narrow reach, and its sharpness is that over its rise over the wide reach. Its
    abruptness is the envelope of its fast activity, over its geometric mean nearby. A fade is a ramp from 1 to 0.
    """

    narrow_reach_samples: int = 2  # 31 ms
    wide_reach_samples: int = 5  # 78 ms
    shoulder_reach_samples: int = 5  # within which the wide rise is the highest
    background_reach_seconds: float = 2  # of the moving median of the heights
    background_quantile: float = 0.3  # of those medians, which gives the background's standard deviation
    min_candidate_deviations: float = 3  # the height, in those, from which a peak is looked at
    min_interval_seconds: float = 0.18  # between spikes
    min_fast_hz: float = 13  # above alpha
    fast_reach_seconds: float = 0.5  # of the fast activity that a peak is compared with
    # Some amplifiers sharpen every wave, which the person's blinks show. Sharpness is divided by as much.
    ordinary_blink_sharpness: float = 0.33  # through an amplifier that does not; a Muse gives 0.4 to 0.5
    blink_probability_ramp: tuple[float, float] = (0.3, 0.9)  # for a peak to count among the blinks
    blink_sharpness_fade: tuple[float, float] = (0.55, 0.7)  # the same: a sharper one may itself be a spike
    prior_blinks: float = 1  # of ordinary sharpness, which are counted with them
    # A spike that stands alone.
    single_sharpness_ramp: tuple[float, float] = (0.52, 0.68)
    single_abruptness_ramp: tuple[float, float] = (3.2, 5.8)
    single_deviations_ramp: tuple[float, float] = (5, 7.5)
    single_swing_share_ramp: tuple[float, float] = (
        0.2,
        0.32,
    )  # of the swing around it; less is a notch in a wave
    swing_reach_seconds: float = 0.3  # of that swing, from peak to peak
    # A spike in a run, whose steady pace is evidence too.
    run_sharpness_ramp: tuple[float, float] = (0.42, 0.58)
    run_abruptness_ramp: tuple[float, float] = (2, 3.4)
    run_deviations_ramp: tuple[float, float] = (3.5, 4.5)
    min_run_spikes: int = 4
    short_period_seconds_ramp: tuple[float, float] = (0.17, 0.21)  # spike-waves come at up to 5 Hz
    long_period_seconds_fade: tuple[float, float] = (0.47, 0.55)  # and from 2 Hz
    period_change_seconds_fade: tuple[float, float] = (0.035, 0.075)  # from one period to the next


@dataclass(frozen=True)
class ResponseTuning:
    """The mean responses that are set aside."""

    window_seconds: tuple[float, float] = (-0.5, 1.5)  # around an event; it holds a readiness potential's end and a CNV
    fade_seconds: float = 0.15  # at each end of that
    rate_hz: float = 128  # at which they are estimated, so that they reach to 50 Hz
    min_trials: int = 8  # the mean of fewer is mostly whatever else was in them
    max_conditions: int = 12  # with a mean of their own, which bounds the time
    max_modelled_share: float = 0.1  # of the recording's length, that their windows may add up to
    # Markers of heartbeats.
    min_pace_persistence: float = 0.2  # correlation of the signs of successive intervals' deviations
    max_beat_distance_seconds: float = 0.08  # from a recognised beat


@dataclass(frozen=True)
class StageTuning:
    """What the stages decide themselves."""

    eog_band_hz: tuple[float, float] = (1, 10)  # in which the blinks' size in an EOG channel is measured
    short_recording_seconds: float = 20  # under which a note warns that there is little to learn from


@dataclass(frozen=True)
class ListingTuning:
    """Which of the pulses that were removed without the blink model are listed as blinks."""

    min_probability: float = 0.5  # the recogniser's, of a blink's centre; below it most are glances
    min_height_ratio: float = 3  # to the standard deviation of the brain signal
    bands: tuple[int, int] = (1, 5)  # the slice of the recogniser's bands in which that is taken: 0.5 to 8 Hz
    max_channels: int = 4  # that are searched; a second one serves where the first has a hole
    min_channel_share: float = 0.5  # of what the largest channel lost
    min_witness_share: float = 0.1  # of a pulse's height, that another of these channels must have lost too
    min_gap_seconds: float = 0.2  # between two blinks' peaks
    peak_frames: int = 2  # reach within which the probability is highest
    peak_seconds: float = 0.125  # reach from there to the pulse's peak
    context_seconds: float = 0.6  # in which its troughs lie
    smoothing_seconds: float = 0.02  # reach
    foot_share: float = 0.1  # of the height, at which a blink starts and stops


@dataclass(frozen=True)
class OcularFieldTuning:
    """The field of dipoles in the eyes."""

    distance_softening: float = 0.25  # head radii; an eye is no point, so its field is finite beside it
    forward_tilt: float = 0.45  # of the vertical dipole: its forward moment over its upward one
    min_forward_reach: float = 0.5  # head radii, of the frontmost electrode; the field around the ears is not modelled
    min_explained_share: float = 0.8  # of a topography's variance, for it to be the eyes'


RECOGNISER = RecogniserTuning()
NO_EEG_SEARCH = NoEegTuning()
GATE = GateTuning()
WIENER = WienerTuning()
MARGINS = MarginTuning()
ELECTRODES = ElectrodeTuning()
REFERENCE = ReferenceTuning()
FAULTS = FaultTuning()
HEART = HeartTuning()
MUSCLE = MuscleTuning()
LEFTOVERS = LeftoverTuning()
SPIKES = SpikeTuning()
RESPONSES = ResponseTuning()
STAGES = StageTuning()
LISTING = ListingTuning()
OCULAR_FIELD = OcularFieldTuning()
