title: Dynamic analysis of an SWEIA HIV infection model with stochastic effects
model: sweia
initial: {S: 1.4, W: 0.9, E: 0.5, I: 0.5, A: 0.5}
time: {end: 100, step: 0.01, save: 0.1}
seed: 1
paths: 400
keep: 5
assumptions:
  - The equations are read in Itô's sense. Plain sigma is a progression rate, not a noise.
  - The paper's text does not say what the panels show. Here they show S, W, E and I.
  - In fig1-strong, sigma3 = 5.0 is kept as printed, although the other intensities are 0.5 or less.
  - >-
    The paper gives no time span or step. Runs go to t = 100 (fig2: 400, with time averages from
    t = 100; fig3: 300) in steps of at most 0.01. The panels show the part in which things change.
  - The scenario `noise-sweep` and its figure are additions, not the paper's.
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
