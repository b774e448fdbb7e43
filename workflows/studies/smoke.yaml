# Every rule, on tiny data.
datasets:
  tiny-text: {generator: text_like, rows: 300, vocabulary: 200, figures: [1, 2]}
  tiny-dense: {generator: dense_like, rows: 200, features: 20, figures: [3]}
target: 1.0e-6
budget: {iterations: 300, seconds: 10}
dual_budget: {iterations: 50, seconds: 10}
repeats: 2
theory: {eta: tiny-text}
