title: A stochastic SEI1I2RQ epidemic model with infectious latent period
citation: >-
  Cao, Zhang, Liu, Jiang. A stochastic SEI1I2RQ epidemic model with infectious latent period.
  J. Shanxi Univ. (Nat. Sci.) 47(4):704-716, 2024. doi:10.13451/j.sxu.ns.2023129
model: seiirq
parameters: {b: 0.3, m: 0.9, eta1: 0.8, mu1: 0.4, mu2: 0.6, r2: 0.8}
initial: {S: 1.5, E: 0.9, I1: 0.5, I2: 0.5}
time: {end: 200, step: 0.01, save: 0.25}
burn_in: 100
seed: 1
paths: 400
keep: 100
assumptions:
  - The equations are read in Itô's sense.
  - R and Q feed nothing back, and the theorems leave them out. Here mu3 = 0.5 and both start at 0.
  - >-
    The paper gives no time span or step. Runs go to t = 200 (fig3: 600) in steps of at most 0.01,
    with time averages from t = 100 (fig3: 400). The panels show the part in which things change.
  - The scenario noise-sweep and its figure are additions, not the paper's.
scenarios:
  fig1-weak:
    title: weak noise
    parameters: &subcritical {A: 2, beta1: 0.059, beta2: 0.03, d: 0.6}
    noise: {sigma1: 0.001, sigma2: 0.001, sigma3: 0.001, sigma4: 0.001}
  fig1-strong:
    title: strong noise
    parameters: *subcritical
    noise: {sigma1: 0.01, sigma2: 0.01, sigma3: 0.01, sigma4: 0.01}
  fig2-weak:
    title: weak noise
    parameters: &endemic {A: 4, beta1: 0.1, beta2: 0.09, d: 0.1}
    noise: {sigma1: 0.008, sigma2: 0.007, sigma3: 0.008, sigma4: 0.006}
  fig2-strong:
    title: strong noise
    parameters: *endemic
    noise: {sigma1: 0.02, sigma2: 0.03, sigma3: 0.02, sigma4: 0.03}
  fig3:
    parameters: &outbreak {A: 8, beta1: 0.03, beta2: 0.02, d: 0.1}
    noise: {sigma1: 0.005, sigma2: 2, sigma3: 2, sigma4: 2}
    time: {end: 600, save: 0.5}
    burn_in: 400
  noise-sweep:
    parameters: *outbreak
    noise: {sigma1: 0.005, sigma2: s, sigma3: s, sigma4: s}
    sweep: {s: {from: 0, to: 4.5, count: 19}}
    time: {step: 0.02, save: 20}
    paths: 48
    keep: 0
figures:
  fig1:
    title: "R₀ < 1: the solution stays near the disease-free state"
    caption: >-
      One path over the deterministic solution, with every noise intensity 0.001 (a-d) and 0.01
      (e-h). The infection dies out; S keeps fluctuating about A/d, more widely with more noise.
    show: paths
    paths: 1
    scenarios: [fig1-weak, fig1-strong]
    states: [S, E, I1, I2]
    time: [0, 20]
  fig2:
    title: "R₀ > 1: the solution fluctuates about the endemic equilibrium"
    caption: >-
      One path over the deterministic solution, with noise intensities (0.008, 0.007, 0.008, 0.006)
      in (a-d) and (0.02, 0.03, 0.02, 0.03) in (e-h).
    show: paths
    paths: 1
    scenarios: [fig2-weak, fig2-strong]
    states: [S, E, I1, I2]
    time: [0, 80]
  fig3:
    title: "R₀ > 1 with strong noise: the infection dies out"
    caption: >-
      With σ₂ = σ₃ = σ₄ = 2 the deterministic solution settles at the endemic equilibrium, while the
      three paths shown lose the infection and S rises to A/d = 80. On the way there can be brief
      outbreaks.
    show: paths
    paths: 3
    scenarios: fig3
    time: [0, 150]
    states: [S, E, I1, I2]
  growth-against-noise:
    title: How much noise ends the infection? (σ₂ = σ₃ = σ₄ = s)
    caption: >-
      Not in the paper. (a) The growth rate of a rare infection at the values of fig3, and the bound
      on it in Theorem 5. The paper's example lies past the true threshold but short of the
      theorem's. (b) The share of simulated paths that are extinct at t = 200.
    show: sweep
    scenarios: noise-sweep
    panels:
      - value: growth_rate
        lines:
          - &zero {value: growth_rate > 0, label: growth rate = 0}
          - &example {value: s > 2, label: the paper's example}
          - &criterion {value: R0s < 1, label: Theorem 5 applies from here}
          - {value: theorem5_rate_bound, label: Theorem 5's bound}
      - {value: extinct, lines: [*zero, *example, *criterion]}
claims:
  - id: cao-1
    says: The example of figure 1 has R0 < 1.
    scenarios: fig1-weak
    test: R0 < 1
    expect: confirmed
  - id: cao-2
    says: Figure 1 meets the conditions of Theorem 2.
    scenarios: [fig1-weak, fig1-strong]
    test: [theorem2_R0, theorem2_sigma2, theorem2_sigma3, theorem2_sigma4]
    expect: confirmed
  - id: cao-3
    says: Figure 1 stays within the bound of Theorem 2, and further out with more noise.
    test:
      - value: &from_disease_free average((S - disease_free.S)^2 + E^2 + I1^2 + I2^2)
        scenarios: fig1-weak
        name: weak_distance
      - {value: *from_disease_free, scenarios: fig1-strong, name: strong_distance}
      - {holds: weak_distance < theorem2_bound, scenarios: fig1-weak}
      - {holds: weak_distance < strong_distance < theorem2_bound, scenarios: fig1-strong}
    note: Distance is the long-run mean squared distance from the equilibrium.
    expect: confirmed
  - id: cao-4
    says: The example of figure 2 has R0 > 1.
    scenarios: fig2-weak
    test:
      - R0 > 1
      - value: [endemic.S, endemic.E, endemic.I1, endemic.I2]
    expect: confirmed
  - id: cao-5
    says: Figure 2 stays within the bound of Theorem 3, and further out with more noise.
    test:
      - value: &from_endemic
          average((S - endemic.S)^2 + (E - endemic.E)^2 + (I1 - endemic.I1)^2 + (I2 - endemic.I2)^2)
        scenarios: fig2-weak
        name: weak_distance
      - {value: *from_endemic, scenarios: fig2-strong, name: strong_distance}
      - {holds: weak_distance < theorem3_bound, scenarios: fig2-weak}
      - {holds: weak_distance < strong_distance < theorem3_bound, scenarios: fig2-strong}
    note: The condition of Theorem 4 fails in both cases; the paper does not claim it there.
    expect: confirmed
  - id: cao-6
    says: In figure 3, R0 > 1 and the deterministic solution settles at the endemic equilibrium.
    scenarios: fig3
    test:
      - R0 > 1
      - value:
          - deterministic(S, end)
          - deterministic(E, end)
          - deterministic(I1, end)
          - deterministic(I2, end)
        equals: [endemic.S, endemic.E, endemic.I1, endemic.I2]
        tolerance: 1e-4
    expect: confirmed
  - id: cao-7
    says: The example of figure 3 has R0s < 1.
    scenarios: fig3
    test:
      - R0s < 1
      - {value: "R0s*beta2/max(beta1, beta2)", label: R0s with beta = beta2}
    note: >-
      R0s takes beta = max(beta1, beta2), as in the proof; with beta2 it is above 1 as well. So
      Theorem 5 does not cover this example, although the infection does die out (cao-8).
    expect: refuted
  - id: cao-8
    says: In figure 3 the infection dies out.
    scenarios: fig3
    test: [verdict.extinction, extinct > 0.95]
    expect: confirmed
  - id: cao-9
    says: Once the infection has died out, the time average of S tends to A/d (Theorem 5).
    scenarios: fig3
    test: {value: average(S), equals: A/d, tolerance: 0.2}
    expect: confirmed
