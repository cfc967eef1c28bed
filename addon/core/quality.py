"""How much work goes into a result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quality:
    """Samples and sizes that trade time for noise. The defaults were chosen on the benchmarks, and users get them.

    Tests that do not measure light work at a lower one.
    """

    # A stage's bake.
    bake_samples: int = 32
    rough_bake_samples: int = 8
    bake_texels: int = 60_000

    # Paint Light: paths through a stroke while painting, and for a file. Many strokes get fewer.
    quick_paths: int = 1 << 15
    fine_paths: int = 1 << 16

    # Optimize Light: the picture that is scored, and the one in which the objects are first looked for.
    scored_pixels: int = 10_000
    framing_pixels: int = 40_000
    # A quadratic metric squares a render's noise, so it needs more samples than a linear one.
    quadratic_samples: int = 24
    optimum_width: int = 1024
    most_finalists: int = 8
    comparison_pixels: int = 320 * 320
    comparison_samples: int = 24
    denoise_comparison: bool = True
