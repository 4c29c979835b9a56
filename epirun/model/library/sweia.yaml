title: SWEIA for HIV, with a window period
citation: >-
  Ma, Zhang, Deng. Dynamic analysis of an SWEIA HIV infection model with stochastic effects.
  J. Henan Normal Univ. (Nat. Sci.) 52(2):41-50, 2024.
  doi:10.16366/j.cnki.1000-2367.2022.08.24.0001
infected: [W, E, I]
equations:
  dS: (Lambda - S*(beta1*W + beta2*E + beta3*I) - mu*S) dt + sigma1*S dB1
  dW: (S*(beta1*W + beta2*E + beta3*I) - (mu + rho)*W) dt + sigma2*W dB2
  dE: (rho*W - (mu + sigma)*E) dt + sigma3*E dB3
  dI: (sigma*E - (mu + alpha + gamma)*I) dt + sigma4*I dB4
  dA: (gamma*I - mu*A) dt + sigma5*A dB5
