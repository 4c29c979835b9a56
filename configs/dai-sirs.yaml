title: A stochastic SIRS epidemic model based on media coverage
citation: >-
  Dai. A stochastic SIRS epidemic model based on media coverage (in Chinese).
  Ningxia Normal University.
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
    noise-and-contact.
scenarios:
  sigma-0.17: {title: σ = 0.17, noise: {sigma: 0.17}}
  sigma-0.18: {title: σ = 0.18, noise: {sigma: 0.18}}
  sigma-0.19: {title: σ = 0.19, noise: {sigma: 0.19}}
  sigma-0.10: {title: σ = 0.10, noise: {sigma: 0.10}}
  noise-and-contact:   # for the analysis, so one short path is enough
    # Swept under other names, since a swept name cannot be changed with --set.
    parameters: {beta1: β1}
    noise: {sigma: σ}
    sweep: {σ: {from: 0, to: 0.5, count: 21}, β1: {from: 0.11, to: 0.51, count: 21}}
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
      - at: {β1: 0.15}
        lines:
          - &zero {value: growth_rate > 0, label: growth rate = 0}
          - {value: -k, label: the paper's bound −k}
      - lines:
          - *zero
          - {value: condition7, label: (7) holds to the right}
          - {value: R0s < 1 and sigma^2 <= mu*beta1/Lambda, label: (8) holds inside}
claims:
  - id: dai-1
    says: The disease-free equilibrium is (4, 0, 0).
    scenarios: sigma-0.17
    test:
      value: [disease_free.S, disease_free.I, disease_free.R]
      printed: [4, 0, 0]
      tolerance: 1e-9
    expect: confirmed
  - id: dai-2
    says: The endemic equilibrium is (2.66738, 0.00025, 0.00005).
    scenarios: sigma-0.17
    test:
      value: [endemic.S, endemic.I, endemic.R]
      printed: [2.66738, 0.00025, 0.00005]
    expect: refuted
  - id: dai-3
    says: R0s is 0.9220, 0.852 and 0.778 at the three noise intensities.
    test:
      - {value: R0s, printed: 0.9220, scenarios: sigma-0.17}
      - {value: R0s, printed: 0.852, scenarios: sigma-0.18}
      - {value: R0s, printed: 0.778, scenarios: sigma-0.19}
    expect: confirmed
  - id: dai-4
    says: All three have sigma^2 < mu*beta1/Lambda = 0.0375.
    scenarios: &printed [sigma-0.17, sigma-0.18, sigma-0.19]
    test:
      - sigma^2 < mu*beta1/Lambda
      - {value: mu*beta1/Lambda, printed: 0.0375, scenarios: sigma-0.17}
    expect: confirmed
  - id: dai-5
    says: I dies out, with limsup ln(I)/t at most -k, where k = (mu + nu + delta)(1 - R0s).
    scenarios: *printed
    test: [verdict.extinction, growth_rate <= -k + 1e-8, extinct > 0.8]
    note: The bound is sharp, since the growth rate is -k itself; 1e-8 is allowed for rounding.
    expect: confirmed
  - id: dai-6
    says: I persists where R0s > 1.
    scenarios: sigma-0.10
    given: R0s > 1
    test: [verdict.persistence, average(I) > 0.01]
    note: The paper has no example of this; sigma = 0.10 is ours.
    expect: confirmed
