"""Write docs/performance.md, and the README's table of speeds, from the results of one full run.

In the templates, {{case; measure}} is a figure, and {{case}} its seconds. Both parts are regular expressions.
"""

import json
import math
import re
import sys
from pathlib import Path
from typing import Any

BENCH = Path(__file__).parent
_README_TABLE = re.compile(r"^\| job \| time \|.*?\n\n", re.DOTALL | re.MULTILINE)


def _rounded(value: float) -> str:
    """A count in full, and the rest to two digits, since runs differ by more."""
    if isinstance(value, int):
        return f"{value:,}"
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}".replace("e-0", "e-")


def _shown(figure: dict[str, Any]) -> str:
    if not figure.get("stderr"):
        return _rounded(figure["value"])
    digits = max(0, -math.floor(math.log10(float(f"{figure['stderr']:.1g}"))))
    return f"{figure['value']:z.{digits}f} ± {figure['stderr']:.{digits}f}"


def _figures(results: dict[str, Any]) -> list[dict[str, Any]]:
    """With the experiments' times among them."""
    return results["figures"] + [
        {"case": f"{study['title']}: {size}", "measure": method, "value": run["seconds"], "seconds": None}
        for study in results["experiments"]
        for size, runs in study["runs"].items()
        for method, run in runs.items()
    ]


def filled(template: str, results: dict[str, Any]) -> str:
    figures = _figures(results)

    def fill(place: re.Match[str]) -> str:
        case, _, measure = place[1].partition("; ")
        if case in results["machine"]:
            return str(results["machine"][case])
        found = [figure for figure in figures if re.search(case, figure["case"])]
        if measure:
            shown = [_shown(figure) for figure in found if re.search(measure, figure["measure"])]
        else:
            timed = [figure for figure in found if figure["seconds"] or figure["measure"] == "seconds"]
            first = {figure["case"]: figure for figure in reversed(timed)}
            shown = [_rounded(figure["seconds"] or figure["value"]) for figure in first.values()]
        if len(shown) != 1:
            raise SystemExit(f"{place[0]} matches {len(shown)} figures; the run must be a full one")
        return shown[0]

    return re.sub(r"\{\{(.+?)\}\}", fill, template)


def main() -> None:
    results = json.loads(Path(sys.argv[1] if sys.argv[1:] else BENCH / "results/results.json").read_text())
    page, table = (
        filled((BENCH / "templates" / name).read_text(encoding="utf-8"), results)
        for name in ("performance.md", "speed.md")
    )
    (BENCH.parent / "docs/performance.md").write_text(page, encoding="utf-8")
    readme = BENCH.parent / "README.md"
    text = _README_TABLE.sub(lambda _: f"{table}\n", readme.read_text(encoding="utf-8"))
    readme.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
