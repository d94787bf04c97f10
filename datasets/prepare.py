"""Prepares named data sets in datasets/prepared: python -m datasets.prepare DATA_DIR [NAME...]"""

import argparse
from collections.abc import Callable
from pathlib import Path

from datasets import generators, sources
from datasets.problem import PREPARED, Data

RECIPES: dict[str, Callable[[Path], Data]] = {
    "blog": lambda folder: sources.blog(folder / "BlogFeedback.zip"),
    "flights": lambda folder: sources.flights(folder / "flights.csv.gz"),
    "flights_late": lambda folder: sources.above(sources.flights(folder / "flights.csv.gz"), 15),
    "gcide_counts": lambda _: sources.gcide(tfidf=False, min_df=3),
    "gcide_tfidf": lambda _: sources.gcide(tfidf=True, min_df=3),
    "gcide_bigrams": lambda _: sources.gcide(tfidf=True, ngram_range=(1, 2)),
    "w8a": lambda folder: sources.libsvm(folder / "libsvm" / "w8a.gz"),
    "a9a": lambda folder: sources.libsvm(folder / "libsvm" / "a9a.gz"),
    "reuters": lambda folder: sources.libsvm(folder / "libsvm" / "reuters_acq_train.dat.gz"),
    "agaricus": lambda folder: sources.classes(folder / "libsvm" / "agaricus.txt.train.gz"),
    "breast_cancer": lambda folder: sources.classes(folder / "libsvm" / "breast-cancer.gz"),
    "dna": lambda folder: sources.classes(folder / "libsvm" / "dna.scale.gz"),
    "heart": lambda folder: sources.classes(folder / "libsvm" / "heart_scale.gz"),
    "cpusmall": lambda folder: sources.libsvm(folder / "libsvm" / "cpusmall.gz"),
    "cpusmall_high": lambda folder: sources.above(RECIPES["cpusmall"](folder), 89),
    "trec": lambda folder: sources.libsvm(folder / "libsvm" / "trec_news_2018.train.gz"),
    "yeast": lambda folder: sources.first_label(folder / "libsvm" / "yeast_train.txt.gz"),
    "mice": lambda folder: sources.mice(folder / "tables" / "mice.csv.xz"),
    "intents": lambda folder: sources.intents(folder / "text" / "clinc150.csv.gz"),
    "requests": lambda folder: sources.first_half(RECIPES["intents"](folder)),
    "garments": lambda _: sources.garments(10_000),
    "digits": lambda _: sources.digits(),
    "splices": lambda folder: sources.libsvm(folder / "libsvm" / "dna.scale.gz"),
    "carriers": lambda folder: sources.carriers(folder / "flights.csv.gz"),
    "gcide_parts": lambda folder: sources.parts_of_speech(RECIPES["gcide_tfidf"](folder)),
    "fashion": lambda _: sources.fashion(),
    "correlated": lambda _: generators.correlated_columns(800, 8000),
    "gcide_characters": lambda _: sources.gcide(
        tfidf=True, analyzer="char_wb", ngram_range=(3, 5), min_df=5
    ),
    "flights_crossed": lambda folder: sources.above(
        sources.crossed_flights(folder / "flights.csv.gz"), 15
    ),
    "power_law": lambda _: generators.power_law_text(2_000_000, 500_000, 100_000_000),
    "embeddings": lambda folder: sources.embedded_intents(folder / "text" / "clinc150.csv.gz"),
    "all_garments": lambda _: sources.in_single_precision(sources.garments()),
    "factors": lambda _: generators.common_factors(200_000, 500, 20),
    "factors_high": lambda folder: sources.above(RECIPES["factors"](folder), 0),
    "ratings": lambda _: sources.ratings(),
}


def prepared(name: str, folder: Path) -> Path:
    """The data set's flat file, which is made on first use."""
    path = PREPARED / f"{name}.bin"
    if not path.exists():
        RECIPES[name](folder).save(path)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the downloads in datasets/README.md")
    parser.add_argument("names", nargs="*", default=list(RECIPES), help=", ".join(RECIPES))
    arguments = parser.parse_args()
    for name in arguments.names:
        print(prepared(name, arguments.folder))


if __name__ == "__main__":
    main()
