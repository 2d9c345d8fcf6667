"""Rewrite the tables of docs/paper.md from two finished studies and the paper's data.

    python docs/paper/compare.py EXACT_STUDY PAPER_SAMPLER_STUDY DATA_FOLDER

The CSV files beside this script hold the figures printed in Lakhani (2025), arXiv:2511.15769.
"""

import argparse
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from afc_jax import FitWarning, fit

HERE = Path(__file__).parent
MARKER = "<!-- Everything below is written by paper/compare.py. -->"
KEYS = ["family", "n", "estimator", "parameter"]


def cells(path: Path) -> pd.Series:
    table = pd.read_csv(path).set_index(KEYS)
    return table.apply(lambda row: f"{row['mean']:.3f} ({row['sd']:.4f})", axis=1)


def simulation_tables(exact: Path, paper_sampler: Path) -> str:
    runs = {"ours, paper's samplers": paper_sampler, "ours, exact sampler": exact}
    columns = {"paper": cells(HERE / "simulations.csv")}
    columns |= {name: cells(folder / "summary.csv") for name, folder in runs.items()}
    table = pd.concat(columns, axis=1).reindex(columns["paper"].index).reset_index()
    text = "## Simulations\n\nEach cell is the mean over replicates, with the empirical SE.\n"
    for name, folder in runs.items():
        estimates = pd.read_csv(folder / "estimates.csv", usecols=["replicate"])
        text += f'"{name}" has {estimates.replicate.nunique():,} replicates.\n'
    for family, rows in table.groupby("family", sort=False):
        rows = rows.sort_values(["estimator", "n"], kind="stable").drop(columns="family")
        text += f"\n### {family}\n\n{rows.to_markdown(index=False)}\n"
    return text


def application_table(folder: Path) -> str:
    songs = pd.read_csv(folder / "tiktok_songs_2020.csv").query("track_pop > 0")
    data = {
        "TikTok": np.column_stack([songs.speechiness, songs.track_pop / 100]),
        "VIX/gold": np.log(pd.read_csv(folder / "vix_gold.csv")[["vix", "gold"]]),
    }
    rows = []
    for printed in pd.read_csv(HERE / "applications.csv").to_dict("records"):
        labels = {name: printed[name] for name in ("data", "family", "method")}
        result = fit(
            data[labels["data"]], labels["family"], method=labels["method"], dependence="negative"
        )
        ours = result.params | {"rho": float(result.distribution.correlation)}
        if result.method == "mle":
            ours["aic"] = result.aic
        rows += [labels | {"source": "paper"} | printed, labels | {"source": "ours"} | ours]
    table = pd.DataFrame(rows).to_markdown(index=False, floatfmt=".3f").replace(" nan ", "     ")
    return f"\n## Applications\n\n{table}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("exact_study", "paper_sampler_study", "data_folder"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", FitWarning)
    page = HERE.parent / "paper.md"
    prose = page.read_text("utf-8").partition(MARKER)[0]
    tables = simulation_tables(options.exact_study, options.paper_sampler_study)
    page.write_text(f"{prose}{MARKER}\n\n{tables}{application_table(options.data_folder)}", "utf-8")


if __name__ == "__main__":
    main()
