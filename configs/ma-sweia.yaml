title: Dynamic analysis of an SWEIA HIV infection model with stochastic effects
citation: >-
  Ma, Zhang, Deng. Dynamic analysis of an SWEIA HIV infection model with stochastic effects.
  J. Henan Normal Univ. (Nat. Sci.) 52(2):41-50, 2024.
  doi:10.16366/j.cnki.1000-2367.2022.08.24.0001
model: sweia
initial: {S: 1.4, W: 0.9, E: 0.5, I: 0.5, A: 0.5}
time: {end: 100, step: 0.01, save: 0.1}
seed: 1
paths: 400
keep: 100
assumptions:
  - The equations are read in Itô's sense. Plain sigma is a progression rate, not a noise.
  - The paper's text does not say what the panels show. Here they show S, W, E and I.
  - In fig1-strong, sigma3 = 5.0 is kept as printed, although the other intensities are 0.5 or less.
  - >-
    The paper gives no time span or step. Runs go to t = 100 (fig2: 400, with time averages from
    t = 100; fig3: 300) in steps of at most 0.01. The panels show the part in which things change.
  - The scenario noise-sweep and its figure are additions, not the paper's.
scenarios:
  fig1-weak:
    title: weak noise
    parameters: &subcritical
      {Lambda: 1, mu: 0.5, beta1: 0.05, beta2: 0.1, beta3: 0.2, sigma: 0.3, alpha: 0.1, gamma: 0.2,
       rho: 0.3}
    noise: {sigma1: 0.01, sigma2: 0.1, sigma3: 0.1, sigma4: 0.1, sigma5: 0.1}
  fig1-strong:
    title: strong noise
    parameters: *subcritical
    noise: {sigma1: 0.1, sigma2: 0.5, sigma3: 5.0, sigma4: 0.5, sigma5: 0.5}
  fig2-weak:
    title: weak noise
    parameters: &endemic
      {Lambda: 0.4, mu: 0.1, beta1: 0.1, beta2: 0.3, beta3: 0.4, sigma: 0.1, alpha: 0.05,
       gamma: 0.2, rho: 0.25}
    noise: {sigma1: 0.005, sigma2: 0.004, sigma3: 0.005, sigma4: 0.004, sigma5: 0.003}
    time: &long {end: 400, save: 0.5}
    burn_in: 100
  fig2-strong:
    title: strong noise
    parameters: *endemic
    noise: {sigma1: 0.05, sigma2: 0.04, sigma3: 0.05, sigma4: 0.04, sigma5: 0.03}
    time: *long
    burn_in: 100
  fig3:
    parameters: &outbreak
      {Lambda: 1, mu: 0.1, beta1: 0.01, beta2: 0.02, beta3: 0.05, sigma: 0.3, alpha: 0.1,
       gamma: 0.2, rho: 0.4}
    noise: {sigma1: 0.005, sigma2: 1.5, sigma3: 1.3, sigma4: 1.5, sigma5: 0.8}
    time: {end: 300, save: 0.25}
  noise-sweep:
    parameters: *outbreak
    noise: {sigma1: 0.005, sigma2: 1.5*s, sigma3: 1.3*s, sigma4: 1.5*s, sigma5: 0.8*s}
    sweep: {s: {from: 0, to: 1.2, count: 25}}
    time: {end: 300, step: 0.05, save: 30}
    paths: 48
    keep: 0
figures:
  fig1:
    title: "R₀ < 1: the infection dies out"
    caption: >-
      One path over the deterministic solution, with noise intensities (0.01, 0.1, 0.1, 0.1, 0.1)
      in (a-d) and (0.1, 0.5, 5, 0.5, 0.5) in (e-h).
    show: paths
    paths: 1
    scenarios: [fig1-weak, fig1-strong]
    states: [S, W, E, I]
    time: [0, 25]
  fig2:
    title: "R₀ > 1: the solution fluctuates about the endemic equilibrium"
    caption: >-
      One path over the deterministic solution. The noise in (e-h) is ten times that in (a-d), with
      the same random numbers, and so is the size of the fluctuations.
    show: paths
    paths: 1
    scenarios: [fig2-weak, fig2-strong]
    states: [S, W, E, I]
    time: [0, 150]
  fig3:
    title: "R₀ > 1 with strong noise: the infection dies out"
    caption: >-
      The deterministic solution settles at the endemic equilibrium, while the path loses the
      infection and S rises to Λ/μ = 10.
    show: paths
    paths: 1
    scenarios: fig3
    states: [S, W, E, I]
    time: [0, 120]
  growth-against-noise:
    title: How much noise ends the infection? (σ₂ to σ₅ are s times those of fig3)
    caption: >-
      Not in the paper. (a) The growth rate of a rare infection at the values of fig3: it turns
      negative at less noise than Theorem 7 asks for. (b) The share of simulated paths that are
      extinct at t = 300.
    show: sweep
    scenarios: noise-sweep
    value: [growth_rate, extinct]
    lines:
      - {value: growth_rate > 0, label: growth rate = 0}
      - {value: s > 1, label: the paper's example}
      - {value: theorem7_noise, label: Theorem 7 applies from here}
claims:
  - id: ma-1
    says: The example of figure 1 has R0 < 1.
    scenarios: fig1-weak
    test: R0 < 1
    expect: confirmed
  - id: ma-2
    says: Figure 1 meets the conditions of Theorem 4.
    scenarios: [fig1-weak, fig1-strong]
    test: [theorem4_R0, theorem4_sigma2, theorem4_sigma3, theorem4_sigma4, theorem4_sigma5]
    note: >-
      The first condition on the noise asks for a square below a negative number. In the strong case
      sigma3 = 5.0, as printed, fails the second as well. The infection does die out (ma-3).
    expect: refuted
  - id: ma-3
    says: In figure 1 the infection dies out.
    scenarios: [fig1-weak, fig1-strong]
    test: [verdict.extinction, extinct > 0.95]
    expect: confirmed
  - id: ma-4
    says: The example of figure 2 has R0 > 1.
    scenarios: fig2-weak
    test:
      - R0 > 1
      - value: &endemic_state [endemic.S, endemic.W, endemic.E, endemic.I, endemic.A]
    expect: confirmed
  - id: ma-5
    says: In figure 2 the amplitude is in proportion to the noise, and within the bound of Theorem 5.
    test:
      - value: &from_endemic
          average((S - endemic.S)^2 + (W - endemic.W)^2 + (E - endemic.E)^2 + (I - endemic.I)^2
          + (A - endemic.A)^2)
        scenarios: fig2-weak
        name: weak_distance
      - {value: *from_endemic, scenarios: fig2-strong, name: strong_distance}
      - {value: sqrt(strong_distance/weak_distance), equals: 10, tolerance: 0.5, scenarios: fig2-strong}
      - {holds: weak_distance < theorem5_bound, scenarios: fig2-weak}
      - {holds: strong_distance < theorem5_bound, scenarios: fig2-strong}
    note: >-
      Distance is the long-run mean squared distance from the equilibrium, and the strong noise is ten
      times the weak. The condition of Theorem 6 holds in the weak case and fails in the strong.
    expect: confirmed
  - id: ma-6
    says: >-
      In figure 3, R0 > 1 and the deterministic solution settles at the endemic equilibrium
      (Theorem 2).
    scenarios: fig3
    test:
      - R0 > 1
      - value:
          - deterministic(S, end)
          - deterministic(W, end)
          - deterministic(E, end)
          - deterministic(I, end)
          - deterministic(A, end)
        equals: *endemic_state
        tolerance: 1e-4
    expect: confirmed
  - id: ma-7
    says: Figure 3 meets the conditions of Theorem 7 with theta1 = 1.2 and theta2 = 1.
    scenarios: fig3
    test:
      [theorem7_beta1, theorem7_beta2, theorem7_noise, theorem7_theta1_low, theorem7_theta1_high,
       theorem7_theta2_low, theorem7_theta2_high]
    expect: confirmed
  - id: ma-8
    says: In figure 3 the infection dies out.
    scenarios: fig3
    test: [verdict.extinction, extinct > 0.95]
    expect: confirmed
