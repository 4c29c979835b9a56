title: Dynamic analysis of an SWEIA HIV infection model with stochastic effects
model: sweia
initial: {S: 1.4, W: 0.9, E: 0.5, I: 0.5, A: 0.5}
time: {end: 100, step: 0.01, save: 0.1}
seed: 1
paths: 400
keep: 20
scenarios:
  fig1-weak:
    parameters: &subcritical
      {Lambda: 1, mu: 0.5, beta1: 0.05, beta2: 0.1, beta3: 0.2, sigma: 0.3, alpha: 0.1, gamma: 0.2,
       rho: 0.3}
    noise: {sigma1: 0.01, sigma2: 0.1, sigma3: 0.1, sigma4: 0.1, sigma5: 0.1}
  fig1-strong:
    parameters: *subcritical
    noise: {sigma1: 0.1, sigma2: 0.5, sigma3: 5.0, sigma4: 0.5, sigma5: 0.5}
  fig2-weak:
    parameters: &endemic
      {Lambda: 0.4, mu: 0.1, beta1: 0.1, beta2: 0.3, beta3: 0.4, sigma: 0.1, alpha: 0.05,
       gamma: 0.2, rho: 0.25}
    noise: {sigma1: 0.005, sigma2: 0.004, sigma3: 0.005, sigma4: 0.004, sigma5: 0.003}
    time: &long {end: 400, save: 0.5}
    burn_in: 100
  fig2-strong:
    parameters: *endemic
    noise: {sigma1: 0.05, sigma2: 0.04, sigma3: 0.05, sigma4: 0.04, sigma5: 0.03}
    time: *long
    burn_in: 100
  fig3:
    parameters:
      {Lambda: 1, mu: 0.1, beta1: 0.01, beta2: 0.02, beta3: 0.05, sigma: 0.3, alpha: 0.1,
       gamma: 0.2, rho: 0.4}
    noise: {sigma1: 0.005, sigma2: 1.5, sigma3: 1.3, sigma4: 1.5, sigma5: 0.8}
    time: {end: 300, save: 0.25}
