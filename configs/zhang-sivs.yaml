title: A stochastic SIVS epidemic model with nonlinear perturbations under regime switching
citation: >-
  Zhang, Zhang. Qualitative analysis of a stochastic SIVS epidemic model with nonlinear
  perturbations under regime switching. Acta Math. Sci. 41A(4):1218-1234, 2021.
model: sivs
time: {end: 100, step: 0.01, save: 0.1}
burn_in: 50
seed: 1
paths: 1000
keep: 5
assumptions:
  - The equations are read in Itô's sense.
  - The paper says only that m > 1. Here m = 2.
  - >-
    The paper gives only the stationary law (5/7, 2/7) of the regimes. Here the generator is
    [[-0.2, 0.2], [0.5, -0.5]], and the first regime is drawn from that law.
  - >-
    The thresholds use a bound lambda2, defined as H/delta with 0 < delta < 1 but given no value.
    Here it is 10; H is 8.95 in fig2 and 9.89 in fig3.
  - The captions of fig2 and fig3 name system (2.3); they are read as the switching system (2.2).
  - >-
    The paper steps by Euler-Maruyama, and gives no time span or step. Runs go to t = 100, with time
    averages from t = 50, in steps of at most 0.01. The steps shorten where fig1 turns stiff, since
    a fixed step loses paths there.
  - The scenarios rare-start and start-sweep (to t = 40) and the last figure are additions.
scenarios:
  fig1:
    parameters:
      A: 1.5 + 0.5*sin(t)
      beta: 5.7 + 0.2*sin(t)
      mu: 0.2 + 0.1*sin(t)
      gamma: 0.4 + 0.3*sin(t)
      p: 0.6 + 0.1*sin(t)
      q: 0.2 + 0.01*sin(t)
      epsilon: 0.35 + 0.02*sin(t)
      alpha: 0.3 + 0.2*sin(t)
    noise:
      sigma11: 0.5 + 0.1*sin(t)
      sigma12: 0.4 + 0.1*sin(t)
      sigma21: 0.2 + 0.01*sin(t)
      sigma22: 0.1 + 0.02*sin(t)
      sigma31: 0.05 + 0.01*sin(t)
      sigma32: 0.06 + 0.01*sin(t)
    period: 2*pi
    keep: all
    initial: {S: 0.8, I: 0.9, V: 1.5}
  fig2:
    title: I(0) = 1
    regimes: &chain {generator: [[-0.2, 0.2], [0.5, -0.5]]}
    parameters: &persistent
      {A: 2, beta: [3, 4], mu: [0.65, 0.5], gamma: [0.2, 0.35], p: [0.5, 0.7], q: [0.2, 0.15],
       epsilon: [0.25, 0.35], alpha: [0.45, 0.5]}
    noise: &weak
      {sigma11: 0.1, sigma12: 0.01, sigma21: 0.05, sigma22: [0.01, 0.02], sigma31: 0.05,
       sigma32: [0.01, 0.02]}
    initial: {S: 2, I: 1, V: 1}
    keep: all
  fig3:
    regimes: *chain
    parameters:
      {A: [0.8, 0.81], beta: [0.2, 0.21], mu: [0.9, 0.89], gamma: [0.9, 0.85], p: [0.35, 0.36],
       q: [0.75, 0.65], epsilon: 0.9, alpha: 0.3}
    noise: {sigma11: 0.7, sigma12: 0.7, sigma21: 0.7, sigma22: 0.7, sigma31: 0.7, sigma32: 0.7}
    initial: {S: 0.4, I: 0.3, V: 0.3}
  rare-start:
    title: I(0) = 0.01
    regimes: *chain
    parameters: *persistent
    noise: *weak
    initial: {S: 2, I: 0.01, V: 1}
    time: {end: 40}
    burn_in: 20
  start-sweep:
    regimes: *chain
    parameters: *persistent
    noise: *weak
    initial: {S: 2, I: I0, V: 1}
    sweep: {I0: {from: 0.1, to: 0.35, count: 26}}
    time: {end: 40, save: 4}
    burn_in: 20
    paths: 192
    keep: 0
figures:
  fig1:
    title: "Periodic coefficients: the solution oscillates with period 2π"
    caption: >-
      (a-c) One path from (0.8, 0.9, 1.5), over the deterministic solution. (d-f) The median and
      bands of 1,000 paths, in which the period shows through the noise.
    scenarios: fig1
    time: [0, 50]
    panels:
      - {show: paths, paths: 1}
      - {show: bands, paths: 0, deterministic: false}
  fig2:
    title: "Regime switching: the solution settles into a steady distribution"
    caption: >-
      (a-c) One path from (2, 1, 1), over the deterministic solution with the regimes averaged. S
      falls into view at once. (d) Its regime. (e-g) The densities of the states from t = 50 on. (h)
      The path's phase portrait from t = 5 on.
    scenarios: fig2
    columns: 4
    paths: 1
    panels:
      - {show: paths, states: S, range: [0, 0.6]}
      - {show: paths, states: [I, V]}
      - show: regime
      - show: density
      - {show: phase, states: [S, I], time: [5, 100], deterministic: false}
  fig3:
    title: "Regime switching: I dies out, while S and V persist"
    caption: >-
      (a-c) One path from (0.4, 0.3, 0.3), over the deterministic solution with the regimes
      averaged. (d) Its regime. The paper's caption has V dying out instead of I; its text agrees
      with this.
    scenarios: fig3
    time: [0, 30]
    panels:
      - {show: paths, paths: 1}
      - show: regime
  extinction-against-start:
    title: With m = 2, a small enough outbreak dies out at the values of fig2
    caption: >-
      Not in the paper. (a) The share of paths from (2, I₀, 1) that are extinct at t = 40. (b)
      Paths from I(0) = 1 persist, while those from I(0) = 0.01 fall exponentially.
    panels:
      - {show: sweep, scenarios: start-sweep, value: extinct, title: the chance of dying out}
      - scenarios: [fig2, rare-start]
        together: scenarios
        states: I
        scale: log
        time: [0, 15]
        deterministic: false
        title: two starts
claims:
  - id: zhang-1
    says: The example of figure 1 has R0s = 4.99.
    scenarios: fig1
    unknown: &lambda2 {name: lambda2, from: 0, to: 200}
    test:
      - {value: R0s, printed: 4.99}
      - {value: R0s, parameters: {lambda2: 0}}
      - {value: R0s, parameters: {lambda2: 1}}
      - {value: lambda1}
    note: >-
      R0s falls as lambda2 grows, so it is greatest at lambda2 = 0. Also, Theorem 3.2 takes lambda2
      from Theorem 3.1, which needs lambda1 to be positive.
    expect: refuted
  - id: zhang-2
    says: Figure 1 oscillates with period 2π.
    scenarios: fig1
    test:
      - {value: "median(I, 22.75*pi)", equals: "median(I, 20.75*pi)", tolerance: 0.3}
      - median(I, 21.75*pi) > median(I, 20.75*pi) + 0.3
      - {value: "deterministic(I, 22.75*pi)", equals: "deterministic(I, 20.75*pi)", tolerance: 0.01}
    note: The median of I returns after a whole period, and is far off after half of one.
    expect: confirmed
  - id: zhang-3
    says: The example of figure 2 has R0* = 1.25.
    scenarios: fig2
    unknown: *lambda2
    test: {value: R0star, printed: 1.25}
    note: The value shown is at the assumed lambda2 = 10.
    expect: undecided
  - id: zhang-4
    says: Figure 2 settles into a steady distribution.
    scenarios: fig2
    test:
      - value: ["mean(S, end)", "mean(I, end)", "mean(V, end)"]
        equals: [average(S), average(I), average(V)]
        tolerance: 0.04
      - value: ["sd(S, end)", "sd(I, end)", "sd(V, end)"]
        equals: ["sd(S, end/2)", "sd(I, end/2)", "sd(V, end/2)"]
        tolerance: 0.04
      - extinct < 0.02
    expect: confirmed
  - id: zhang-5
    says: With R0* > 1 the infection settles into a steady distribution from every positive start (Theorem 5.1).
    scenarios: rare-start
    given: theorem5_1
    test: [extinct < 0.5, growth_rate > 0]
    note: >-
      The incidence is beta*S*I^m, so for any m > 1 a rare enough infection declines. With the
      assumed m = 2, the start (2, 0.01, 1) is rare enough; m nearer 1 needs a smaller I(0). The same
      goes against Theorem 4.1.
    expect: refuted
  - id: zhang-6
    says: The example of figure 3 has R1s = 0.78.
    scenarios: fig3
    unknown: *lambda2
    test: {value: R1s, printed: 0.78}
    note: That is the value needed of lambda2^(m - 1); the paper gives no m either.
    expect: undecided
  - id: zhang-7
    says: In figure 3, I dies out.
    scenarios: fig3
    test: [verdict.extinction, extinct > 0.95]
    expect: confirmed
  - id: zhang-8
    says: The caption of figure 3 has S and I persist, and V die out.
    scenarios: fig3
    test: [average(S) > 0.001, average(I) > 0.001, average(V) < 0.001]
    note: This is a slip of the caption. It is I that dies out, as the body of the paper says.
    expect: refuted
