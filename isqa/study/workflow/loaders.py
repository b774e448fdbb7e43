"""Detecting changes in the data that users' loaders return.

A loader may read anything, so it is called again whenever the workflow starts.
"""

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
    """Call each loader, and return a digest of its data by data set key. With `store`, new data is cached."""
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
    """Return the stored digests, so that a cluster job builds the same plan as its submitter did."""
    return dict(read_json(_DIGESTS, 1)["digests"]) if _DIGESTS.exists() else {}


def last_read() -> list[str]:
    """Return the files that the loaders read when they were last called."""
    return list(read_json(_DIGESTS, 1).get("inputs", ())) if _DIGESTS.exists() else []
