# Section 5 of the paper. A study file that names only data sets is completed with this one.
title: Inexact successive quadratic approximation, reproduced
about: >-
  Section 5 of Lee and Wright, “Inexact Successive Quadratic Approximation for Regularized Optimization”,
  run again with isqa.
assumed: >-
  Runs are compared at a relative error of 1e-6, or at the least that all of them reached. The paper leaves
  these open, so we assumed them: C = 1; “increasing” is 1 + ⌊k/10⌋ inner iterations at outer iteration k;
  “exact” stops at an inner residual of 1e-6·√|Q(d)|, or after 1,000 iterations; the 16 blocks are equal
  ranges of consecutive rows. The bounds for words such as “modest” and “near” are ours.
terms:
  Iteration: It minimises a quadratic model of the objective, whose matrix is H, and then takes a step.
  T: The number of inner iterations that are spent on each model.
  Exact: Each model is minimised almost fully.
  Increasing: T starts at 1, and grows by 1 after every ten iterations.
  Adjustment: >-
    A change after a step is rejected. Algorithm 1 halves the step size α, and Algorithm 2 enlarges H.
  The dual: The paper's second problem, which is the dual of a support vector machine.
names:
  line-search: Algorithm 1
  variant-1: Algorithm 2, Variant 1
  variant-2: Algorithm 2, Variant 2
  block-diagonal: Algorithm 1 with 16 blocks
  restricted: Algorithm 1, restricted
colour: variant
featured: [line-search T = 5, line-search T = 30, line-search increasing, line-search exact]
paper_data: {a9a: [1, 2, 3], rcv1: [1, 2, 3], epsilon: [2, 3]}
same_data: true

experiments:
  1:
    methods:
      line-search:
        preset: line-search
        accuracy: &each-T [{fixed: 5}, {fixed: 10}, {fixed: 15}, {fixed: 20}, {fixed: 25}, {fixed: 30}]
      variant-1: {preset: variant-1, accuracy: *each-T}
      variant-2: {preset: variant-2, accuracy: *each-T}
  2:
    methods:
      line-search: {preset: line-search, accuracy: [{fixed: 30}, increasing, exact]}
      restricted: {preset: restricted, accuracy: [{fixed: 30}]}
  3:
    problems: [{name: squared-hinge-dual}]
    methods:
      block-diagonal: {preset: block-diagonal, accuracy: [{fixed: 10}, increasing]}

figures:
  figure-1:
    heading: Figure 1. Inner iterations against outer iterations
    caption: >-
      ℓ1 logistic regression by L-BFGS, with T iterations of SpaRSA a subproblem. The relative error is
      (F − F*)/|F*|.
    experiment: 1
    x: iteration
    rows: dataset
    columns: method
    colour: variant
  figure-2:
    heading: Figure 2. Exact against inexact subproblems
    caption: Algorithm 1 on ℓ1 logistic regression.
    experiment: 2
    where: {method: line-search}
    x: [iteration, seconds]
    colour: variant
  figure-3:
    heading: Figure 3. The squared-hinge dual
    caption: Algorithm 1 with 16 blocks in H, RPCD and the exact line search.
    experiment: 3
    x: [iteration, seconds]
    colour: variant
  dual-times:
    heading: In the dual, which is faster depends on the error
    experiment: 3
    use: figures.py:dual_times
  steps:
    heading: Step sizes and adjustments
    experiment: 1
    use: figures.py:steps
  restriction:
    heading: The authors' restriction of the subproblem
    caption: >-
      Their program leaves out each coordinate that is zero and has a gradient of at most 1. The paper does
      not say so. Both methods have T = 30.
    experiment: 2
    where: {T: 30}
    x: [iteration, seconds]

claims:
  iterations-fall:
    says: Iterations fall as T grows
    paper: monotonically, in all cases
    rule: >-
      Each T needs no more iterations than the one before, and T = 30 a tenth fewer than T = 5. The
      worst of the three algorithms counts.
    use: claims.py:iterations_fall
    experiment: 1
    figure: figure-1
  modest-loss:
    says: The loss is modest for T ≥ 15
    paper: modest
    rule: >-
      For each algorithm, no T ≥ 15 needs more than twice the iterations of T = 30.
    use: claims.py:modest_loss
    experiment: 1
    figure: figure-1
  faster-early:
    says: The linear rate is faster early on
    paper: fast at first, then slower
    rule: >-
      A rate is the digits gained per iteration. In every run, the first tenth is 1.5 times as fast as
      the rest. In the median run the rest is linear: its second half keeps half of the rate of its
      first. An error of 1/k keeps 0.35 of it.
    use: claims.py:faster_early
    experiment: 1
    figure: figure-1
  unit-steps:
    says: Algorithm 1 accepts α = 1
    paper: over 99.5% of iterations, for every T
    rule: >-
      For every T, over 99.5% of the iterations take α = 1.
    use: claims.py:unit_steps
    experiment: 1
    figure: steps
    where: {method: line-search}
  unchanged-curvature:
    says: Algorithm 2 leaves H unchanged
    paper: over 99% of iterations, for every T
    rule: >-
      For every T and both variants, over 99% of the iterations keep the first H.
    use: claims.py:unchanged_curvature
    experiment: 1
    figure: steps
    where: &variants {method: [variant-1, variant-2]}
  more-adjustments:
    says: Larger T needs slightly more adjustments
    paper: a faint trend, in Algorithm 2
    rule: >-
      Over both variants, T ≥ 20 makes more adjustments an iteration than T ≤ 15.
    use: claims.py:more_adjustments
    experiment: 1
    figure: steps
    where: *variants
  few-adjustments:
    says: An iteration needs at most 4 adjustments
    paper: at most 4; 8 for a9a, Variant 1, T = 5
    rule: >-
      No iteration of Algorithm 2 makes more than 4 adjustments, or 8 in the paper's one exception.
    use: claims.py:few_adjustments
    experiment: 1
    figure: steps
    where: *variants
  exact-fewest:
    says: Exact needs the fewest iterations
    paper: fewer than the inexact versions
    rule: >-
      Exact needs fewer iterations than T = 30, and fewer than increasing.
    use: claims.py:exact_fewest
    experiment: 2
    figure: figure-2
    where: {method: line-search}
  modestly-more:
    says: T = 30 needs only modestly more iterations
    paper: modestly more than exact
    rule: >-
      T = 30 needs at most 1.5 times the iterations of exact.
    use: claims.py:modestly_more
    experiment: 2
    figure: figure-2
    where: {method: line-search, variant: [T = 30, exact]}
  inexact-faster:
    says: T = 30 beats exact on time
    paper: faster, on 1 node for a9a and on 16 nodes for its other data
    rule: >-
      T = 30 takes less time than exact.
    use: claims.py:inexact_faster
    experiment: 2
    figure: figure-2
    where: {method: line-search, variant: [T = 30, exact]}
  increasing-near-exact:
    says: Increasing is near exact in iterations
    paper: comparable
    rule: >-
      Increasing needs at most 1.5 times the iterations of exact.
    use: claims.py:increasing_near_exact
    experiment: 2
    figure: figure-2
    where: {method: line-search, variant: [increasing, exact]}
  increasing-competitive:
    says: Increasing is near T = 30 in time
    paper: competitive, on 1 node for a9a and on 16 nodes for its other data
    rule: >-
      Increasing takes at most 1.5 times as long as T = 30.
    use: claims.py:increasing_competitive
    experiment: 2
    figure: figure-2
    where: {method: line-search, variant: [increasing, T = 30]}
  dual-saves-few:
    says: In the dual, increasing saves few iterations
    paper: no significant saving
    rule: >-
      To the least error that both reach, increasing needs at least three quarters of the iterations of
      T = 10.
    use: claims.py:dual_saves_few
    experiment: 3
    figure: figure-3
  dual-fixed-faster:
    says: In the dual, T = 10 wins on time
    paper: significantly, on 16 nodes
    rule: >-
      To the least error that both reach, T = 10 takes at most four fifths of the time of increasing.
    use: claims.py:dual_fixed_faster
    experiment: 3
    figure: dual-times
  dual-faster-early:
    says: In the dual, the linear rate is faster early on
    paper: faster on early iterations
    rule: >-
      A rate is the digits gained per iteration, as far as the least error that both runs reach. In
      both, the first tenth is 1.5 times as fast as the rest. On average the rest is linear: its second
      half keeps half of the rate of its first.
    use: claims.py:dual_faster_early
    experiment: 3
    figure: figure-3
