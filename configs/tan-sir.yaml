title: Stability of a stochastic discrete SIR epidemic model with nonmonotonic incidence rate
model: sir-nonmonotone
initial: {S: 80, I: 20}
noise: {sigma1: 0, sigma2: 0}
time: {end: 200, step: 0.1, save: 0.1}
seed: 1
scenarios:
  fig1:
    parameters: &endemic {alpha: 4, mu: 0.06, gamma: 0.01, beta: 0.2, delta: 0.2, Ic: I_endemic}
  fig2:
    parameters: *endemic
    noise: {sigma1: 0.35, sigma2: 0.35}
    paths: 400
  fig3:
    parameters: &stable {alpha: 4, mu: 0.1, gamma: 0.9, beta: 0.01, delta: 0.2, Ic: 0}
  fig4:
    parameters: *stable
    noise: {sigma1: 0.4, sigma2: 0.4}
    paths: 400
  fig5:
    parameters: &unstable {alpha: 4, mu: 0.06, gamma: 0.01, beta: 0.2, delta: 0.2, Ic: 0}
    linearise: {S: alpha/mu, I: 0, R: 0}
    time: {end: 1}
  fig6:
    parameters: *unstable
    noise: {sigma1: 0.2, sigma2: 0.2}
    paths: 400
