"""Lee and Wright, *Inexact Successive Quadratic Approximation for Regularized Optimization*."""

from pathlib import Path
from typing import Any

from isqa.papers.lee_wright.grid import paper_tasks


class LeeWright:
    """Each part is imported when it is needed, since planning a study needs no pandas."""

    figures, package = frozenset({1, 2, 3}), __name__
    tasks = staticmethod(paper_tasks)

    def claims(self, iterations: Any, runs: Any, study: dict[str, Any]) -> dict[str, Any]:
        from isqa.papers.lee_wright.verdicts import judge_claims

        return judge_claims(iterations, runs, study)

    def theory(self, data: Path | None) -> dict[str, Any]:
        from isqa.papers.lee_wright.bounds import eta_table, theory_table

        return {"theory": theory_table().to_dict("list"), "eta": eta_table(data).to_dict("list")}

    def presented(self, tables: Any) -> Any:
        from isqa.papers.lee_wright.report import presented

        return presented(tables)

    def illustrations(self, tables: Any) -> list[Any]:
        from isqa.papers.lee_wright.report import illustrations, theory_illustrations

        return illustrations(tables) + theory_illustrations(tables)

    def page_parts(self, tables: Any) -> dict[str, Any]:
        from isqa.papers.lee_wright.report import page_parts

        return page_parts(tables)
