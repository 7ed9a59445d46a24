"""Rerun the publications' experiments, and print their tables.

python benchmarks/papers.py [kanoga] [zakeri] [singh]

They read the recordings in the folder ``shared`` beside the checkout.
"""

import argparse
from importlib import import_module

AUTHORS = ("kanoga", "zakeri", "singh")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("authors", nargs="*", metavar="AUTHOR", help="default: all three")
    authors = parser.parse_args().authors
    if unknown := set(authors) - set(AUTHORS):
        parser.error(f"there is no author {', '.join(sorted(unknown))}; choose from {', '.join(AUTHORS)}")
    for author in authors or AUTHORS:
        import_module(f"papers_{author}").main()
