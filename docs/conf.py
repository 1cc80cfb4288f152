import ccmodels

project = "ccmodels"
release = ccmodels.__version__
copyright = "2026, the ccmodels developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
exclude_patterns = ["_build", "generated"]
html_theme = "furo"
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
napoleon_use_rtype = False
