"""One perforated domain to its jump rates. The only user of gmsh and scikit-fem."""
