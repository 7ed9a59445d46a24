"""``unblink methods``: list the methods and their options."""

from unblink.cli.flags import Json
from unblink.cli.output import print_json, print_table


def methods(as_json: Json = False) -> None:
    """List the methods, what each removes, and its options."""
    from unblink.methods.table import METHODS

    if as_json:
        print_json([method.description() for method in METHODS.values()])
        return
    rows = []
    for method in METHODS.values():
        options = [f"{key}={option.default}: {option.meaning}" for key, option in method.options.items()]
        rows.append([method.name, ", ".join(method.kinds), "\n".join([method.summary, *options])])
    print_table(["method", "removes", "what it is, and its options"], rows)
