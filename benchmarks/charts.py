"""Draw the charts of docs/performance.md from its tables, so that each figure is written down once."""

import re
from pathlib import Path

import altair as alt
import pandas as pd

DOCS = Path(__file__).resolve().parents[1] / "docs"
COLOURS = ["#3a74c5", "#ef8a2f", "#9aa3b1"]


def table_under(heading: str, page: Path = DOCS / "performance.md") -> pd.DataFrame:
    """The first table below a heading of a page."""
    below = page.read_text(encoding="utf-8").partition(f"# {heading}\n")[2]
    lines = re.findall(r"(?m)(?:^\|.*\n)+", below)[0].splitlines()
    names, _, *rows = ([cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines)
    return pd.DataFrame(rows, columns=names)


def bars(table: pd.DataFrame, series: list[str], measure: str) -> alt.Chart:
    """A group of bars for each row, from the number that each cell begins with."""
    rows = table.melt(table.columns[0], series, "method", "cell").rename(columns={table.columns[0]: "row"})
    rows["value"] = rows["cell"].str.extract(r"^([\d.]+)").astype(float)
    return (
        alt.Chart(rows.dropna(), width=420, height=alt.Step(11))
        .mark_bar()
        .encode(
            x=alt.X("value:Q", title=measure),
            y=alt.Y("row:N", sort=None, title=None, axis=alt.Axis(labelLimit=300)),
            yOffset=alt.YOffset("method:N", sort=series),
            color=alt.Color("method:N", scale=alt.Scale(domain=series, range=COLOURS), title=None),
        )
    )


if __name__ == "__main__":
    methods = ["auto", "Infomap", "leiden"]
    bars(table_under("Accuracy"), methods, "Match with the true groups").save(DOCS / "accuracy.svg")
    bars(table_under("Detection beside Infomap"), methods, "Seconds").save(DOCS / "speed.svg")
