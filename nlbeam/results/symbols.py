"""What a paper calls the things that a program names in code. Charts and LaTeX tables both read this."""

import re

# Words, and a symbol that LaTeX and Matplotlib set alike.
QUANTITIES = {
    "load_factor": ("load factor", r"\lambda"),
    "ux": ("displacement", "u_x"),
    "uy": ("displacement", "u_y"),
    "rotation": ("rotation", r"\theta"),
    "axial": ("axial force", "N"),
    "shear": ("shear force", "V"),
    "moment": ("moment", "M"),
    "stress": ("stress", r"\sigma"),
    "strain": ("strain", r"\varepsilon"),
    "curvature": ("curvature", r"\kappa"),
    "fx": ("reaction", "F_x"),
    "fy": ("reaction", "F_y"),
    "m": ("reaction moment", "M_R"),
    # In space, with some of a girder's.
    "rx": ("rotation", r"\theta_x"),
    "ry": ("rotation", r"\theta_y"),
    "moment_y": ("moment", "M_y"),
    "curvature_y": ("curvature", r"\kappa_y"),
    "twist_rate": ("twist rate", r"\kappa_x"),
    "mx": ("reaction moment", "M_{Rx}"),
    "my": ("reaction moment", "M_{Ry}"),
    # A girder's.
    "ut": ("displacement", "u_t"),
    "un": ("displacement", "u_n"),
    "uz": ("displacement", "u_z"),
    "twist": ("twist", r"\varphi"),
    "slope_n": ("slope", "p"),
    "slope_z": ("slope", r"\beta"),
    "warping": ("warping", "f"),
    "shear_n": ("shear force", "V_n"),
    "shear_z": ("shear force", "V_z"),
    "moment_z": ("moment", "M_z"),
    "torque": ("torque", "T"),
    "saint_venant_torque": ("Saint-Venant torque", "T_s"),
    "warping_torque": ("warping torque", "T_w"),
    "bimoment": ("bimoment", "B"),
    "ft": ("reaction", "F_t"),
    "fn": ("reaction", "F_n"),
    "fz": ("reaction", "F_z"),
}
# A legend skips the empty one.
MODELS = {"second_order": "second order", "taylor": "Taylor", "von_karman": "von Kármán", "equation": ""}


def symbol(name: str) -> str:
    return f"${QUANTITIES[name][1]}$" if name in QUANTITIES else name.replace("_", " ")


def component_symbol(key: str) -> str:
    """The symbol of a load's or a spring's component, such as "qz" or "kr"."""
    if key in ("krx", "kry"):
        return f"$k_{{{key[1:]}}}$"
    return symbol(key) if key in QUANTITIES or len(key) != 2 else f"${key[0]}_{key[1]}$"


def in_words(name: str) -> str:
    """A quantity's words and symbol."""
    return f"{QUANTITIES[name][0]} {symbol(name)}" if name in QUANTITIES else symbol(name)


def model_in_words(name: str) -> str:
    if order := re.fullmatch(r"taylor\((\d+)\)", name):
        return f"Taylor, order {order[1]}"
    return MODELS.get(name, name)
