title: A stochastic SEI1I2RQ epidemic model with infectious latent period
model: seiirq
parameters: {b: 0.3, m: 0.9, eta1: 0.8, mu1: 0.4, mu2: 0.6, r2: 0.8}
initial: {S: 1.5, E: 0.9, I1: 0.5, I2: 0.5}
time: {end: 200, step: 0.01, save: 0.25}
burn_in: 100
seed: 1
paths: 400
keep: 20
scenarios:
  fig1-weak:
    parameters: &subcritical {A: 2, beta1: 0.059, beta2: 0.03, d: 0.6}
    noise: {sigma1: 0.001, sigma2: 0.001, sigma3: 0.001, sigma4: 0.001}
  fig1-strong:
    parameters: *subcritical
    noise: {sigma1: 0.01, sigma2: 0.01, sigma3: 0.01, sigma4: 0.01}
  fig2-weak:
    parameters: &endemic {A: 4, beta1: 0.1, beta2: 0.09, d: 0.1}
    noise: {sigma1: 0.008, sigma2: 0.007, sigma3: 0.008, sigma4: 0.006}
  fig2-strong:
    parameters: *endemic
    noise: {sigma1: 0.02, sigma2: 0.03, sigma3: 0.02, sigma4: 0.03}
  fig3:
    parameters: {A: 8, beta1: 0.03, beta2: 0.02, d: 0.1}
    noise: {sigma1: 0.005, sigma2: 2, sigma3: 2, sigma4: 2}
    time: {end: 600, save: 0.5}
    burn_in: 400
