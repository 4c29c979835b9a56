title: Stability of a stochastic discrete SIR epidemic model with nonmonotonic incidence rate
model: sir-nonmonotone
initial: {S: 80, I: 20}
noise: {sigma1: 0, sigma2: 0}
time: {end: 200, step: 0.1, save: 0.1}
seed: 1
keep: 5
assumptions:
  - >-
    The object of study is the Euler-Maruyama map with the paper's step h = 0.1, not its limit. Its
    noise does not vanish at zero, so states can turn negative; nothing clips them.
  - The paper gives no initial R. Here it is 0.
  - >-
    The linear systems (8) and (10) start from the deviation of (80, 20) from the equilibrium, for
    which the paper gives no value.
  - Equation (11) prints x(n) in its second noise term; it is read as y(n).
  - >-
    The paper gives no time span. Runs take 2,000 steps, to t = 200 (fig5: 10 steps). The panels
    show the part in which things change.
  - The scenario `noise-plane` and its figure are additions, not the paper's.
scenarios:
  fig1:
    title: the map, system (6)
    parameters: &endemic {alpha: 4, mu: 0.06, gamma: 0.01, beta: 0.2, delta: 0.2, Ic: I_endemic}
  fig1-linear:
    title: linearised, system (8)
    parameters: *endemic
    linearise: endemic
  fig2:
    parameters: *endemic
    noise: {sigma1: 0.35, sigma2: 0.35}
    paths: 400
  fig3:
    title: the map, system (6)
    parameters: &stable {alpha: 4, mu: 0.1, gamma: 0.9, beta: 0.01, delta: 0.2, Ic: 0}
  fig3-linear:
    title: linearised, system (10)
    parameters: *stable
    linearise: disease-free
  fig4:
    parameters: *stable
    noise: {sigma1: 0.4, sigma2: 0.4}
    paths: 400
  fig5:
    parameters: &unstable {alpha: 4, mu: 0.06, gamma: 0.01, beta: 0.2, delta: 0.2, Ic: 0}
    linearise: disease-free
    time: {end: 1}
  fig6:
    parameters: *unstable
    noise: {sigma1: 0.2, sigma2: 0.2}
    paths: 400
  noise-plane:   # for the analysis, so one step is enough
    parameters: *endemic
    sweep: {sigma1: {from: 0, to: 0.6, count: 31}, sigma2: {from: 0, to: 0.6, count: 31}}
    time: {end: 0.1}
    keep: 0
figures:
  fig1:
    title: Without noise, the solution converges to the endemic equilibrium
    caption: Parameter set (18). (a) The deviation decays. (b) The map reaches (39.19, 23.55).
    show: paths
    states: [S, I]
    together: states
    deterministic: false
    time: [0, 100]
    panels:
      - scenarios: fig1-linear
      - {scenarios: fig1, equilibria: endemic}
  fig2:
    title: With σ₁ = σ₂ = 0.35, the paths converge to the endemic equilibrium
    caption: Five paths of the map with parameter set (18). The noise fades as they approach it.
    show: paths
    scenarios: fig2
    states: [S, I]
    equilibria: endemic
    deterministic: false
    time: [0, 100]
  fig3:
    title: Without noise, the solution converges to the disease-free equilibrium
    caption: Parameter set (23). (a) The deviation decays. (b) The map reaches (40, 0).
    show: paths
    states: [S, I]
    together: states
    deterministic: false
    time: [0, 60]
    panels:
      - scenarios: fig3-linear
      - {scenarios: fig3, equilibria: disease-free}
  fig4:
    title: With σ₁ = σ₂ = 0.4, the paths converge to the disease-free equilibrium
    caption: Five paths of the map with parameter set (23).
    show: paths
    scenarios: fig4
    equilibria: disease-free
    deterministic: false
    panels:
      - {states: S, time: [0, 60]}
      - {states: I, time: [0, 20]}
  fig5:
    title: With parameter set (18), system (10) diverges
    caption: >-
      The map linearised at the disease-free equilibrium, without noise. The deviation of I grows
      2.33 times at each step.
    show: paths
    scenarios: fig5
    states: [S, I]
    together: states
    deterministic: false
  fig6:
    title: With σ₁ = σ₂ = 0.2, the paths do not settle at the disease-free equilibrium
    caption: >-
      Five paths of the map with parameter set (18) and the noise centred on the disease-free
      equilibrium. That noise does not vanish at S = 0, so S can turn negative.
    show: paths
    scenarios: fig6
    states: [S, I]
    equilibria: disease-free
    deterministic: false
  stability-region:
    title: Mean-square stability of the endemic equilibrium
    caption: >-
      Not in the paper. The spectral radius of the second-moment map with parameter set (18): the
      equilibrium is mean-square stable where it is below 1 (blue). The printed bounds take in a
      strip where it is not. The paper's own method, recomputed, gives other bounds.
    show: sweep
    scenarios: noise-plane
    value: endemic.map.radius - 1
    label: spectral radius − 1
    lines:
      - {value: endemic.map.radius < 1, label: "exact limit: radius = 1"}
      - {value: sigma1 < 0.509 and sigma2 < 0.374, label: printed bounds}
      - value: sigma1 < endemic.map.bound1 and sigma2 < endemic.map.bound2
        label: the same bounds, recomputed
