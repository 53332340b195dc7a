"""Rebuilds a paper's application tables beside the values that it prints."""

import argparse
import json
from pathlib import Path

import pandas as pd

import lindjax as lj


def _listed(params: dict[str, float | None] | None) -> str:
    return ", ".join(
        f"{name} {value:.4g}" for name, value in (params or {}).items() if pd.notna(value)
    )


def rebuild(paper: str) -> None:
    parser = argparse.ArgumentParser(description=f"The application tables of the {paper} paper.")
    parser.add_argument("--small", action="store_true", help="only the first two rows")
    printed = json.loads(Path(__file__).with_name("printed.json").read_text())[paper]
    rows = []
    for entry in printed[: 2 if parser.parse_args().small else None]:
        fit = lj.fit(entry["family"], lj.datasets.load(entry["dataset"]))
        found = pd.notna(fit.objective)
        ours = {"nll": fit.objective, "aic": fit.aic, "ks": fit.gof()["ks"] if found else None}
        for source, figures, params in (
            (fit.status, ours, fit.params),
            ("printed", entry, entry["params"]),
        ):
            labels = {name: entry[name] for name in ("table", "dataset", "family")}
            values = {name: figures[name] for name in ours}
            rows.append({**labels, "source": source, **values, "estimates": _listed(params)})
    for (number, dataset), table in pd.DataFrame(rows).groupby(["table", "dataset"]):
        print(f"\nTable {number}: {dataset}")
        print(table.iloc[:, 2:].to_string(index=False, na_rep="-", float_format="{:.3f}".format))
