# The problem brings its own data, so the study has no `datasets`.
problems:
  - {use: "mine.py:deblur", side: 16, weight: [0.002, 0.01]}
methods:
  quasi-newton: {curvature: lbfgs, inner: primal-dual, accuracy: {fixed: 20}, step: backtracking}
  newton: {curvature: newton, inner: primal-dual, accuracy: {fixed: 20}, step: backtracking}
  gradient: {curvature: scaled-identity, inner: primal-dual, accuracy: {fixed: 20}, step: scale-h}
metrics: {psnr: "mine.py:psnr"}
target: 1.0e-4
budget: {iterations: 200, seconds: 3}
repeats: 1
figures:
  deblurring:
    x: iteration
    y: relative_error
    columns: problem
    labels:
      "deblur(side = 16, weight = 0.002)": $\lambda = 0.002$
      "deblur(side = 16, weight = 0.01)": $\lambda = 0.01$
      gradient: proximal gradient
tables:
  quality: {value: psnr, rows: problem, columns: method, best: max}
