title: SWEIA for HIV, with a window period
citation: >-
  Ma, Zhang, Deng. Dynamic analysis of an SWEIA HIV infection model with stochastic effects.
  J. Henan Normal Univ. (Nat. Sci.) 52(2):41-50, 2024.
  doi:10.16366/j.cnki.1000-2367.2022.08.24.0001
descriptions:
  S: susceptible
  W: infected, in the window period
  E: infected, without symptoms
  I: infected, with symptoms
  A: with AIDS
  Lambda: recruitment
  mu: natural death rate
  beta1: transmission rate from W
  beta2: transmission rate from E
  beta3: transmission rate from I
  rho: rate from W to E
  sigma: rate from E to I (not a noise)
  gamma: rate from I to A
  alpha: death rate from the disease
  sigma1: noise on S
  sigma2: noise on W
  sigma3: noise on E
  sigma4: noise on I
  sigma5: noise on A
  theta1: weight of E in Theorem 7
  theta2: weight of I in Theorem 7
infected: [W, E, I]
equations:
  dS: (Lambda - S*(beta1*W + beta2*E + beta3*I) - mu*S) dt + sigma1*S dB1
  dW: (S*(beta1*W + beta2*E + beta3*I) - (mu + rho)*W) dt + sigma2*W dB2
  dE: (rho*W - (mu + sigma)*E) dt + sigma3*E dB3
  dI: (sigma*E - (mu + alpha + gamma)*I) dt + sigma4*I dB4
  dA: (gamma*I - mu*A) dt + sigma5*A dB5
parameters: {theta1: 1.2, theta2: 1}
quantities:
  w1: mu + rho
  w2: mu + sigma
  w3: mu + alpha + gamma
  R0: Lambda*(beta1*w2*w3 + beta2*rho*w3 + beta3*rho*sigma)/(mu*w1*w2*w3)
  # Theorem 4: a bound on the mean squared distance from the disease-free state.
  theorem4_R0: R0 < 1
  theorem4_sigma2: sigma2^2 < 2*mu + rho - 2 - beta1*Lambda/mu
  theorem4_sigma3: sigma3^2 < 2*mu + sigma - rho - beta2*Lambda/mu
  theorem4_sigma4: sigma4^2 < 2*(mu + alpha) + gamma - sigma - beta3*Lambda/mu
  theorem4_sigma5: sigma5^2 < 2*mu - gamma
  # n1 is positive just when those four conditions on the noise hold.
  n1: >-
    min(min(2*mu, mu + rho/2 - (2 + sigma2^2)/2 - beta1*Lambda/(2*mu)),
    min(mu + sigma/2 - (rho + sigma3^2)/2 - beta2*Lambda/(2*mu),
    min(mu + alpha + gamma/2 - (sigma + sigma4^2)/2 - beta3*Lambda/(2*mu),
    mu - (gamma + sigma5^2)/2)))
  theorem4_bound: >-
    where(R0 < 1 and n1 > 0,
    Lambda^2*(mu*(2*sigma1^2 + (mu + rho)^2 + mu^2) + Lambda*(beta1 + beta2 + beta3))/(2*n1*mu^3),
    0/0)
  # Theorem 5: the same about the endemic equilibrium.
  theorem5_R0: R0 > 1
  force: beta1*endemic.W + beta2*endemic.E + beta3*endemic.I
  C1: force/(force + mu)
  C2: 1
  C3: beta2*endemic.S*endemic.E
  C4: beta3*endemic.S*endemic.I
  C5: Lambda/mu
  C6: mu*w1/(mu^2 + w1^2)*C5
  C7: w2*w1/(2*rho^2)*C6
  C8: w2*w3/(2*sigma^2)*C7
  C9: mu*w3/(2*gamma^2)*C8
  n2: min(min(C5*mu/2, C6*w1/4), min(C7*w2/4, min(C8*w3/4, C9*mu/2)))
  L: Lambda^2/(2*mu^2)
  delta: >-
    sigma1^2*(C1*endemic.S/2 + (C5 + C6)*L) + sigma2^2*(C2*endemic.W/2 + C6*L)
    + sigma3^2*((C3 + C4)/(2*w2) + C7*L) + sigma4^2*(C4/(2*w3) + C8*L) + sigma5^2*C9*L
  theorem5_bound: where(R0 > 1, delta/n2, 0/0)
  # Theorem 6: with R0 > 1, a stationary distribution.
  theorem6: >-
    min(min(C5*mu/2*endemic.S^2, C6*w1/2*endemic.W^2),
    min(C7*w2/2*endemic.E^2, min(C8*w3/2*endemic.I^2, C9*mu/2*endemic.A^2))) >= delta
  # Theorem 7: extinction, given its first two conditions and either R0 < 1 or the rest.
  theorem7_beta1: mu*w1 > beta1*Lambda
  theorem7_beta2: w2*(mu*w1 - beta1*Lambda) > beta2*Lambda*rho
  m2: >-
    min(w1*(R0 - 1), min(mu*w1*w2*(R0 - 1)/(mu*w1 - beta1*Lambda),
    mu*w1*w2*w3*(R0 - 1)/(w2*(mu*w1 - beta1*Lambda) - beta2*Lambda*rho)))
  theorem7_noise: >-
    min(sigma2^2/2, min(theta1^2*sigma3^2/2, theta2^2*sigma4^2/2))/(3*theta2^2) > m2
  theorem7_theta1_low: theta1 > (mu*w1 - beta1*Lambda)/(mu*rho)
  theorem7_theta1_high: theta1 < (beta2*Lambda*w3 + beta3*Lambda*sigma)/(mu*w2*w3)
  theorem7_theta2_low: theta2 > (w2*(mu*w1 - beta1*Lambda) - beta2*Lambda*rho)/(mu*rho*sigma)
  theorem7_theta2_high: theta2 < beta3*Lambda/(mu*w3)
