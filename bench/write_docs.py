"""Write docs/performance.md, and the README's table of speeds, from the results of one full run.

A template names a figure by its key, as in {{bernoulli-t-90/seconds}}. That is the figure's case and its
measure, in lower case and with dashes between the words. --keys lists them all.
"""

import argparse
import json
import math
import re
from pathlib import Path
from typing import Any

BENCH = Path(__file__).parent
_README_TABLE = re.compile(r"^\| job \|.*?(?=^## )", re.DOTALL | re.MULTILINE)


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


def _key(*parts: str) -> str:
    return "/".join(
        "-".join(re.findall(r"[a-z0-9]+(?:\.[0-9]+)?", part.lower().replace(",", ""))) for part in parts
    )


def figures_by_key(results: dict[str, Any]) -> dict[str, str]:
    """Each as the page shows it. A case that was timed also has the measure "seconds"."""
    shown = {_key("machine", name): str(value) for name, value in results["machine"].items()}
    for figure in results["figures"]:
        key = _key(figure["case"], figure["measure"])
        if key in shown:
            raise SystemExit(f"two figures have the key {key}; rename a case or a measure")
        shown[key] = _shown(figure)
        if figure["seconds"]:
            shown.setdefault(_key(figure["case"], "seconds"), _rounded(figure["seconds"]))
    for study in results["experiments"]:
        for size, runs in study["runs"].items():
            for method, run in runs.items():
                shown[_key(f"{study['title']} {study['axis']} {size}", method)] = _rounded(run["seconds"])
    return shown


def filled(template: str, figures: dict[str, str]) -> str:
    place = re.compile(r"\{\{(.+?)\}\}")
    if unknown := [key for key in place.findall(template) if key not in figures]:
        raise SystemExit(f"the run must be a full one, but it has no figure for {', '.join(unknown)}")
    return place.sub(lambda found: figures[found[1]], template)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="?", type=Path, default=BENCH / "results/results.json")
    parser.add_argument(
        "--keys", action="store_true", help="list the keys with their figures, and write nothing"
    )
    options = parser.parse_args()
    figures = figures_by_key(json.loads(options.results.read_text()))
    if options.keys:
        print("\n".join(f"{key} {figure}" for key, figure in figures.items()))
        return
    page, table = (
        filled((BENCH / "templates" / name).read_text(encoding="utf-8"), figures)
        for name in ("performance.md", "speed.md")
    )
    (BENCH.parent / "docs/performance.md").write_text(page, encoding="utf-8")
    readme = BENCH.parent / "README.md"
    text = _README_TABLE.sub(lambda _: f"{table}\n", readme.read_text(encoding="utf-8"))
    readme.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
