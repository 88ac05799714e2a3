"""What it would take for the theory to make a burst, or all the bursts of a source."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from frbinfer.api.explanation import Explanation
from frbinfer.api.fitting import PREPARING, Priors, take_preparing
from frbinfer.api.ladder import fit_ladder
from frbinfer.api.progress import working
from frbinfer.errors import InputError
from frbinfer.explanation import kept
from frbinfer.notices import Keyword
from frbinfer.options import EXPLAINING, fit_options, takes_options
from frbinfer.saving.container import check_folder, save_finished


@takes_options(*EXPLAINING, also=PREPARING, components="auto")
def explain(
    burst: Any = (),
    priors: Priors = None,
    *,
    manifest: str | Path | None = None,
    rivals: bool = True,
    out: str | Path | None = None,
    overwrite: bool = False,
    scheduler: Any = None,
    workers: int | None = None,
    threads: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Any:
    """Say what it would take for the theory to make a burst, or the bursts of one source.

    This fits the freedoms `sample`, `paper`, `sharp` and `beamed`, a Gaussian and three rivals, all
    to the same pixels. It chooses the number of components or peaks itself. The outcome has
    `needs`, `sentence` and `fits`; that of a source also has the tables `bursts` and `source`.

    Args:
        burst: As for `fit`; so are `threads`, `progress` and the keywords of `prepare_burst`. For a
            source, a list of bursts or of files, or a dictionary of bursts by name.
        priors: What is known of the source. Each rival takes those that it has parameters for.
        manifest: A source's bursts as a table, such as `find` writes. Files and manifests run on
            Dask as in `fit_batch`, and also take the keywords of `read`.
        rivals: Also fit wide scintles, a plasma lens and a shock maser.
        out: A folder to save the outcome in. Each fit is then kept as it finishes, and after an
            interruption the same call makes only the rest.
        overwrite: Replace an earlier explanation in `out`.
        scheduler: For a source, as for `fit_batch`.
        workers: Likewise. Without either, bursts in memory are fitted in this process.
    """
    if out is not None:
        check_folder(out, overwrite, Explanation.kind)
    if manifest is not None or isinstance(burst, list | tuple | Mapping):
        from frbinfer.api.source_fits import Run, explain_source

        run = Run(rivals, scheduler, workers, threads, progress)
        return explain_source(burst, manifest, priors, options, run, out, overwrite, explain)
    if scheduler is not None or workers is not None:
        raise InputError("One burst needs no cluster. Give ", Keyword("threads"), " instead.")
    preparing = take_preparing(options)
    chosen, folder = fit_options(explain, options), out and kept.unfinished_folder(out)
    rest = threads, progress
    results = fit_ladder(
        burst, priors, chosen, preparing, *rest, folder=folder or None, rivals=rivals
    )
    explanation = Explanation(results)
    if out and folder:
        with working("Writing the page and the fits", progress):
            save_finished(explanation.save, Path(out), overwrite)
        kept.clear(folder)
    return explanation
