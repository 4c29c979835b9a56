title: A stochastic SIRS epidemic model based on media coverage
model: sirs-media
parameters: {Lambda: 1, mu: 0.25, beta1: 0.15, beta2: 0.1, nu: 0.1, gamma: 0.25, delta: 0.05, M: 10}
initial: {S: 3, I: 0.5, R: 0.2}
time: {end: 1000, step: 0.02, save: 1}
burn_in: 200
seed: 1
paths: 400
keep: 5
assumptions:
  - The equations are read in Itô's sense, with one Brownian motion driving both S and I.
  - The paper gives no initial state. Here it is (S, I, R) = (3, 0.5, 0.2).
  - >-
    The paper gives no time span or step. Runs go to t = 1000 in steps of at most 0.02, with time
    averages from t = 200.
  - >-
    The paper prints no figure. Both figures are additions, as are the scenarios `sigma-0.10` and
    `noise-and-contact`.
scenarios:
  sigma-0.17: {title: σ = 0.17, noise: {sigma: 0.17}}
  sigma-0.18: {title: σ = 0.18, noise: {sigma: 0.18}}
  sigma-0.19: {title: σ = 0.19, noise: {sigma: 0.19}}
  sigma-0.10: {title: σ = 0.10, noise: {sigma: 0.10}}
  noise-and-contact:   # for the analysis, so one short path is enough
    sweep: {sigma: {from: 0, to: 0.5, count: 21}, beta1: {from: 0.11, to: 0.51, count: 21}}
    time: {end: 1}
    burn_in: 0
    paths: 1
    keep: 0
figures:
  fig1:
    title: Noise ends an infection that would otherwise persist
    caption: >-
      (a-d) One path of each scenario, over the deterministic solution. (e-h) Five paths of I on a
      log scale. For the paper's three values of σ they fall, in the long run, at its rate k = (μ +
      ν + δ)(1 − R₀ˢ); at σ = 0.10 the infection persists.
    show: paths
    columns: 4
    panels:
      - {states: [S, I, R], together: states, paths: 1, time: [0, 100]}
      - scenarios: [sigma-0.17, sigma-0.18, sigma-0.19]
        states: I
        scale: log
        lines: {slope: -k}
      - {scenarios: sigma-0.10, states: I, scale: log}
  growth-against-noise:
    title: The growth rate of a rare infection, and the paper's conditions for extinction
    caption: >-
      (a) At the paper's β₁ the growth rate is exactly −k, so the bound is sharp. (b) Conditions (7)
      and (8) together cover the whole region of decline for β₁ up to 0.2. Above that, they leave a
      strip in which a rare infection declines but neither condition holds.
    show: sweep
    scenarios: noise-and-contact
    value: growth_rate
    panels:
      - at: {beta1: 0.15}
        lines:
          - &zero {value: growth_rate > 0, label: growth rate = 0}
          - {value: -k, label: the paper's bound −k}
      - lines:
          - *zero
          - {value: condition7, label: (7) holds to the right}
          - {value: R0s < 1 and sigma^2 <= mu*beta1/Lambda, label: (8) holds inside}
