title: A stochastic SIVS epidemic model with nonlinear perturbations under regime switching
model: sivs
time: {end: 100, step: 0.01, save: 0.1}
burn_in: 50
seed: 1
paths: 1000
keep: 20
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
    initial: {S: 0.8, I: 0.9, V: 1.5}
  fig2:
    regimes: &chain {generator: [[-0.2, 0.2], [0.5, -0.5]]}
    parameters:
      {A: 2, beta: [3, 4], mu: [0.65, 0.5], gamma: [0.2, 0.35], p: [0.5, 0.7], q: [0.2, 0.15],
       epsilon: [0.25, 0.35], alpha: [0.45, 0.5]}
    noise:
      {sigma11: 0.1, sigma12: 0.01, sigma21: 0.05, sigma22: [0.01, 0.02], sigma31: 0.05,
       sigma32: [0.01, 0.02]}
    initial: {S: 2, I: 1, V: 1}
  fig3:
    regimes: *chain
    parameters:
      {A: [0.8, 0.81], beta: [0.2, 0.21], mu: [0.9, 0.89], gamma: [0.9, 0.85], p: [0.35, 0.36],
       q: [0.75, 0.65], epsilon: 0.9, alpha: 0.3}
    noise: {sigma11: 0.7, sigma12: 0.7, sigma21: 0.7, sigma22: 0.7, sigma31: 0.7, sigma32: 0.7}
    initial: {S: 0.4, I: 0.3, V: 0.3}
