"""A user's loader may read anything, so only calling it again tells whether its data has changed."""

from collections.abc import Iterable
from pathlib import Path

from isqa.datasets.sources.fetch import Access
from isqa.datasets.sources.source import digest_of, prepare
from isqa.runtime.files import read_json, write_json
from isqa.study.config import layout
from isqa.study.config.datasets import Dataset, generated
from isqa.study.running.reads import Opened, inputs_among, watching_files
from isqa.study.workflow.batches import data_job
from isqa.study.workflow.checksums import fault_of, seal

_DIGESTS = Path(layout.JOBS, "loaded.json")


def load_again(datasets: Iterable[Dataset], access: Access, store: bool) -> dict[str, str]:
    """The digest of what each loader returns now, by its data set's key. New data is cached."""
    digests, opened = {}, list[Opened]()
    for dataset in {d.key: d for d in datasets if "use" in d.source}.values():
        with watching_files(Path(dataset.source["folder"]), opened.append):
            made = generated(dataset.source)
        assert made
        digests[dataset.key] = f"{made[0].shape} {digest_of(*made[:2])}"
        job = data_job(dataset, digests[dataset.key])
        if store and fault_of(job["output"], job["stamp"]) is not None:
            folder = Path(job["output"]).parent
            prepare(dataset.source, folder, Path(layout.DOWNLOADS), access, made)
            seal(job["output"], job["stamp"], folder.rglob("*"))
    if store:
        write_json(_DIGESTS, {"digests": digests, "inputs": sorted(inputs_among(opened))}, 1)
    return digests


def last_loaded() -> dict[str, str]:
    """For a job on a cluster, which must arrive at the plan that submitted it."""
    return dict(read_json(_DIGESTS, 1)["digests"]) if _DIGESTS.exists() else {}


def last_read() -> list[str]:
    """The files that the loaders opened."""
    return list(read_json(_DIGESTS, 1).get("inputs", ())) if _DIGESTS.exists() else []
