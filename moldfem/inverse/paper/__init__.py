"""The paper's two estimators: radial basis functions (rbf), and Alifanov's method (cgm)."""
