"""The pages' templates. They escape all text."""

import jinja2
import numpy as np


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("groundstation.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "fixed": lambda value, digits=2: "–" if value is None else f"{value:.{digits}f}",
        "cm": lambda metres: "–" if metres is None else f"{100 * metres:.2f}",
        "percentile": lambda values, rank: np.percentile(values, rank) if len(values) else None,
    }
    return environment.get_template(name)
