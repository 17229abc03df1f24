"""The paper's claims beside this package's results. It stands above both the solvers and the derivations."""
