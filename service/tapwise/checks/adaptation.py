"""Why an adaptive filter's figures on a whole record mean little."""

from tapwise.checks.scaled_window import Finding

_SAMPLES_PER_TAP, _FEWEST_SAMPLES = 4, 64  # below either, a filter has no time to settle
# Weights that take out less than the first are poor, and mislead if a model fits better than the second.
_POOR_DB, _GOOD_PERCENT = 3.0, 50.0
# Frozen weights that lose more than this were only tracking d. Less would flag ordinary misadjustment.
_TRACKING_GAP_DB = 6.0


def doubt(
    samples: int, taps: int, adapting_db: float | None, fixed_db: float | None, ends_quietly: bool
) -> Finding | None:
    """From the error reduction while adapting, and with the final weights fixed if they are meant to hold."""
    if samples < (needed := max(_FEWEST_SAMPLES, _SAMPLES_PER_TAP * taps)):
        detail = f"{samples} samples are too few to trust the result: this filter needs {needed} or more."
        return Finding("short_record", detail)
    if adapting_db is None:
        return Finding("constant_output", "d does not vary over the second half. Check --d and --rows.")
    if adapting_db < _POOR_DB and ends_quietly:
        detail = "d hardly moves in the second half, where the figure is taken. Try other --rows."
        return Finding("quiet_second_half", detail)
    if adapting_db < _POOR_DB:
        detail = "x explains little of d. Check the columns; the system may also be noisy or not linear."
        return Finding("poor_fit", detail)
    if fixed_db is not None and fixed_db < min(adapting_db - _TRACKING_GAP_DB, adapting_db / 2):
        detail = (
            f"Held fixed, the final weights give {fixed_db:.1f} dB, against {adapting_db:.1f} dB while "
            "adapting: the filter is following d rather than modelling it. Go by the model, or for better "
            "weights try --algorithm rls."
        )
        return Finding("tracking_only", detail)
    return None


def weights_mislead(fixed_db: float | None, model_percent: float | None) -> bool:
    """Whether a filter's weights explain little of d, where a model explains most."""
    return (
        fixed_db is not None
        and model_percent is not None
        and fixed_db < _POOR_DB
        and model_percent > _GOOD_PERCENT
    )
