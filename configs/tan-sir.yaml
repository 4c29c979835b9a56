title: Stability of a stochastic discrete SIR epidemic model with nonmonotonic incidence rate
citation: >-
  Tan, Liu. Stability of stochastic discrete SIR epidemic model with nonmonotonic incidence rate.
  J. Henan Normal Univ. (Nat. Sci.) 2023(3):56-65. doi:10.16366/j.cnki.1000-2367.2023.03.007
model: sir-nonmonotone
initial: {S: 80, I: 20}
noise: {sigma1: 0, sigma2: 0}
time: {end: 200, step: 0.1, save: 0.1}
seed: 1
keep: 20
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
  - The scenario noise-plane and its figure are additions, not the paper's.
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
    # Swept under other names, since a swept name cannot be changed with --set.
    noise: {sigma1: σ1, sigma2: σ2}
    sweep: {σ1: {from: 0, to: 0.6, count: 31}, σ2: {from: 0, to: 0.6, count: 31}}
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
claims:
  - id: tan-1
    says: With set (18) the endemic equilibrium is (39.18, 23.56).
    scenarios: fig2
    test: {value: [endemic.S, endemic.I], printed: [39.18, 23.56], tolerance: 0.01}
    expect: confirmed
  - id: tan-2
    says: At the endemic equilibrium the map's Jacobian is A = [0.987 0.007; 0.007 0.993].
    scenarios: fig2
    test:
      value: [endemic.map.A11, endemic.map.A12, endemic.map.A21, endemic.map.A22]
      printed: [0.987, 0.007, 0.007, 0.993]
      tolerance: 0.001
    expect: refuted
  - id: tan-3
    says: At the endemic equilibrium the Lyapunov matrix is D = [38.471 -0.233; -0.233 71.582].
    scenarios: fig2
    test:
      value: [endemic.map.D11, endemic.map.D12, endemic.map.D22]
      printed: [38.471, -0.233, 71.582]
      tolerance: 0.001
    note: D solves A'DA - D = -identity.
    expect: refuted
  - id: tan-4
    says: With sigma1 < 0.509 and sigma2 < 0.374 the endemic equilibrium is mean-square stable.
    scenarios: fig2
    test:
      - {holds: endemic.map.radius < 1, parameters: {sigma1: 0.5, sigma2: 0}}
      - {value: [endemic.map.bound1, endemic.map.bound2], printed: [0.509, 0.374], tolerance: 0.001}
    note: >-
      The radius is that of the second-moment map, the exact test; the bounds are those of the paper's
      own method. Its further conclusion, stability in probability, is not refuted.
    expect: refuted
  - id: tan-5
    says: Figures 1 and 2 converge to the endemic equilibrium.
    scenarios: [fig1, fig2]
    test:
      - endemic.map.radius < 1
      - mean(abs(S - endemic.S) + abs(I - endemic.I), end) < 0.01
    expect: confirmed
  - id: tan-6
    says: >-
      With set (23) the equilibrium is (40, 0), A = [0.99 -0.04; 0 0.94],
      D = [50.251 -28.673; -28.673 27.806], and the bounds on the noise are 0.446 and 0.599.
    scenarios: fig4
    test:
      - {value: [disease_free.S, disease_free.I], printed: [40, 0], tolerance: 0.001}
      - value: &jacobian
          [disease_free.map.A11, disease_free.map.A12, disease_free.map.A21, disease_free.map.A22]
        printed: [0.99, -0.04, 0, 0.94]
        tolerance: 0.001
      - value: &lyapunov [disease_free.map.D11, disease_free.map.D12, disease_free.map.D22]
        printed: [50.251, -28.673, 27.806]
        tolerance: 0.001
      - value: [disease_free.map.bound1, disease_free.map.bound2]
        printed: [0.446, 0.599]
        tolerance: 0.001
    expect: confirmed
  - id: tan-7
    says: Figures 3 and 4 converge to (40, 0).
    scenarios: [fig3, fig4]
    test:
      - disease_free.map.radius < 1
      - mean(abs(S - 40) + abs(I), end) < 0.01
    expect: confirmed
  - id: tan-8
    says: >-
      With set (18), at the disease-free equilibrium, A = [0.994 -1.333; 0 2.326] and
      D = [83.584 84.412; 84.412 84.791] is indefinite: figure 5 diverges and figure 6 does not settle.
    scenarios: fig6
    test:
      - {value: *jacobian, printed: [0.994, -1.333, 0, 2.326], tolerance: 0.01}
      - {value: *lyapunov, printed: [83.584, 84.412, 84.791], tolerance: 0.01}
      - disease_free.map.D_least < 0
      - {holds: disease_free.map.radius > 1, scenarios: [fig5, fig6]}
      - {holds: "deterministic(I, end) > 100*deterministic(I, 0)", scenarios: fig5}
      - mean(abs(S - disease_free.S) + abs(I), end) > 1
    expect: confirmed
