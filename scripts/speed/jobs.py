"""What the benchmark times: each command, and the Python that does the same."""

from typing import Any, NamedTuple

from speed.common import B6, B58, B58_DM

BATCH_SIZES, CATALOG_ROWS, RECORDING_SECONDS = (10, 100), (500, 5000), (3, 30)
COMPONENTS = 1, 2, 3, 4, 10
INPUTS = "../inputs"  # from the folder in which a release runs


class Job(NamedTuple):
    """`python` has `fi` and `seed`. Both it and the command write to `out`, if anywhere."""

    title: str
    words: list[Any]
    python: str
    needs: tuple[str, ...] = ()  # jobs whose output it reads, from a folder of their name
    released: bool = True  # whether the earlier release can do it


def _flags(options: dict[str, Any]) -> list[str]:
    texts = {n: ":".join(map(str, x)) if isinstance(x, tuple) else x for n, x in options.items()}
    return [f"--{name.replace('_', '-')}={text}" for name, text in texts.items()]


def _fit(title: str, file: Any, command: str = "fit", dm: Any = None, **options: Any) -> Job:
    words = [command, file, *_flags(options | ({"dm": dm} if dm else {})), "--out=out", "--seed={}"]
    call = f"fi.{command}(fi.read({str(file)!r}, dm={dm}), seed=seed, **{options}).save('out')"
    return Job(title, words, call)


def _fast(count: int) -> list[str]:
    return [f"{INPUTS}/fast-{n}.fits" for n in range(count)]


def _fits() -> dict[str, Job]:
    jobs = {
        "b58": _fit("`fit` B58", B58, dm=B58_DM),
        "b6": _fit("`fit` B6", B6),
        "b58-gaussian": _fit("`fit` B58, `gaussian`", B58, dm=B58_DM, model="gaussian"),
        "b6-gaussian": _fit("`fit` B6, two Gaussians", B6, model="gaussian", components=2),
        "chime": _fit("`fit` 16384 channels of CHIME", f"{INPUTS}/chime.fits"),
    }
    for rows, factor in ((64, 5), (256, 2)):
        jobs[f"pixels-{rows}"] = _fit(
            f"`fit` {rows} × {320 // factor} pixels",
            f"{INPUTS}/fine.fits",
            channels=rows,
            time_factor=factor,
            window=(0.03601, 0.06799),
        )
    for count in COMPONENTS:
        for given in (count, "auto")[: 1 + (count < max(COMPONENTS))]:
            jobs[f"train-{count}" + "-auto" * (given == "auto")] = _fit(
                f"`fit` {count} Gaussian{'s' * (count > 1)}, `--components {given}`",
                f"{INPUTS}/train-{count}.fits",
                model="gaussian",
                components=given,
            )
    jobs["explain"] = _fit("`explain` B58", B58, "explain", dm=B58_DM)
    jobs["source"] = Job(
        "`explain` a source of 4 FAST bursts, `--no-rivals`",
        ["explain", *_fast(4), "--no-rivals", "--out=out", "--seed={}"],
        f"fi.explain({_fast(4)}, rivals=False, out='out', seed=seed)",
        released=False,
    )
    return jobs


def _many() -> dict[str, Job]:
    jobs = {
        f"batch-{model}-{count}": Job(
            f"`batch` {count} FAST bursts, `{model}`",
            ["batch", *_fast(count), f"--model={model}", "--out=out", "--seed={}"],
            f"fi.fit_batch({_fast(count)}, model={model!r}, out='out', seed=seed)",
        )
        for model in ("gaussian", "stimulated")
        for count in BATCH_SIZES
    }
    batch = f"batch-stimulated-{min(BATCH_SIZES)}"
    for count in (2, min(BATCH_SIZES)):
        folders = [f"{batch}/fast-{n}" for n in range(count)]
        jobs[f"repeater-{count}"] = Job(
            f"`repeater` {count} bursts",
            ["repeater", *folders, "--out=out", "--seed={}"],
            f"fi.fit_repeater({folders}, seed=seed).save('out')",
            (batch,),
        )
    for rows in CATALOG_ROWS:
        jobs[f"catalog-{rows}"] = Job(
            f"`catalog` {rows} rows",
            ["catalog", table := f"{INPUTS}/rows-{rows}.csv", "--telescope=chime", "--out=out"],
            f"fi.catalog({table!r}, telescope='chime').save('out')",
        )
    for seconds in RECORDING_SECONDS:
        jobs[f"find-{seconds}"] = Job(
            f"`find` in {seconds} s of FAST",
            ["find", file := f"{INPUTS}/recording-{seconds}.fits", "--dm=500", "--out=out/a.csv"],
            f"fi.find({file!r}, dm=500, out='out/a.csv')",
        )
    return jobs


def _afterwards(burst: str) -> dict[str, Job]:
    both = burst, f"{burst}-gaussian"
    return {
        f"{command}-{burst}": Job(f"`{command}` {burst.upper()}", [command, *words], call, both)
        for command, words, call in (
            ("check", [burst], f"fi.load({burst!r}).check().as_dict()"),
            ("measure", [burst], f"fi.load({burst!r}).measure()"),
            ("compare", both, f"fi.compare({list(both)})"),
            ("export", [burst, "out/a.html"], f"fi.load({burst!r}).export('out/a.html')"),
        )
    }


def _brief() -> dict[str, Job]:
    chime, explosion = f"{INPUTS}/chime.fits", "(e := fi.theory.Explosion())"
    jobs = {
        "demo": Job("`demo`", ["demo", "--out=out"], ""),
        "inspect": Job(
            "`inspect` B58",
            ["inspect", B58, f"--dm={B58_DM}"],
            f"fi.prepare_burst(fi.read({str(B58)!r}, dm={B58_DM}))",
        ),
        "page": Job(
            "`inspect --page`, 16384 channels",
            ["inspect", chime, "--page=out/a.html"],
            f"fi.inspect({chime!r}).save('out/a.html')",
            released=False,
        ),
    }
    for telescope in ("fast", "chime-full"):
        jobs[f"simulate-{telescope}"] = Job(
            f"`simulate` for `{telescope}`",
            ["simulate", "out/a.fits", f"--telescope={telescope}", "--snr=30"],
            f"fi.write(fi.simulate({telescope!r}, 30), 'out/a.fits')",
        )
    for engine in ("emulator", "kinetic"):
        jobs[f"spectrum-{engine}"] = Job(
            f"`spectrum` by `{engine}`",
            ["spectrum", "--at=0.1", f"--engine={engine}"],
            f"fi.theory.spectrum({explosion}, e.nu_f0 * [0.5, 1], 0.1, engine={engine!r})",
        )
    return jobs


JOBS = _fits() | _many() | _afterwards("b58") | _afterwards("b6") | _brief()
