"""Reproduce the papers on registration, shape-preserving prediction and Trend-L2.

usage: python benchmarks/papers.py [DATA_DIR] [--runs N]

It prints the tables that docs/papers.md summarises. Those on real data need DATA_DIR.
"""

import sys
from pathlib import Path

# Run as a script, this file sees its neighbours but not the package that they form.
sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks import prediction_papers, registration_papers, trend_papers
from benchmarks.paper_tables import arguments


def main(folder: Path | None, runs: int) -> None:
    print("# Registration")
    registration_papers.main(folder, runs)
    print("\n# Shape-preserving prediction")
    prediction_papers.main(folder, runs)
    print("\n# Trend-L2")
    trend_papers.model_comparison()
    trend_papers.noise_levels()
    trend_papers.size_selection()
    if folder:
        trend_papers.real_studies(folder)


if __name__ == "__main__":
    main(*arguments(__doc__))
