title: SEI1I2RQ with an infectious latent period and quarantine
citation: >-
  Cao, Zhang, Liu, Jiang. A stochastic SEI1I2RQ epidemic model with infectious latent period.
  J. Shanxi Univ. (Nat. Sci.) 47(4):704-716, 2024. doi:10.13451/j.sxu.ns.2023129
descriptions:
  S: susceptible
  E: latent, and infectious
  I1: suspected cases
  I2: confirmed cases
  R: recovered
  Q: quarantined
  A: recruitment
  beta1: transmission rate from E
  beta2: transmission rate from I1
  d: natural death rate
  b: death rate from the disease
  mu1: rate from E to I1
  mu2: rate from E to I2
  mu3: rate of recovery in quarantine
  m: rate from I1 to I2
  eta1: rate of quarantine
  r2: recovery rate of I2
  sigma1: noise on S
  sigma2: noise on E
  sigma3: noise on I1
  sigma4: noise on I2
infected: [E, I1, I2]
equations:
  dS: (A - beta1*S*E - beta2*S*I1 - d*S) dt + sigma1*S dB1
  dE: (beta1*S*E + beta2*S*I1 - (d + mu1 + mu2)*E) dt + sigma2*E dB2
  dI1: (mu1*E - (d + eta1 + m)*I1) dt + sigma3*I1 dB3
  dI2: (mu2*E + m*I1 - (d + b + r2)*I2) dt + sigma4*I2 dB4
  dR: (r2*I2 + mu3*Q - d*R) dt
  dQ: (eta1*I1 - (d + mu3)*Q) dt
parameters: {mu3: 0.5}
initial: {R: 0, Q: 0}
quantities:
  k1: d + mu1 + mu2
  k2: d + eta1 + m
  k3: b + d + r2
  R0: (beta1*A*k2 + beta2*mu1*A)/(d*k2*k1)
  # Theorem 2: a bound on the mean squared distance from the disease-free state.
  theorem2_R0: R0 < 1
  theorem2_sigma2: sigma2^2 < 2*d + mu1 + mu2 - beta1*A/d
  theorem2_sigma3: sigma3^2 < 2*d + 2*eta1 + m - mu1 - beta2*A/d
  theorem2_sigma4: sigma4^2 < 2*(d + b + r2) - mu2 - m
  # m1 is positive just when those three conditions on the noise hold.
  m1: >-
    min(min(2*d, d + mu1/2 + mu2/2 - sigma2^2/2 - beta1*A/(2*d)),
    min(d + eta1 + m/2 - (mu1 + sigma3^2)/2 - beta2*A/(2*d), d + b + r2 - (mu2 + m + sigma4^2)/2))
  theorem2_bound: >-
    where(R0 < 1 and m1 > 0,
    (2*A^2*d*(sigma1^2 + 2*d + mu1 + mu2) + A^3*(beta1 + beta2))/(2*m1*d^3), 0/0)
  # Theorem 3: the same about the endemic equilibrium.
  theorem3_R0: R0 > 1
  C1: beta2*endemic.I1/(beta1*endemic.E + beta2*endemic.I1 + d)
  C2: 1
  C3: beta2*endemic.S*endemic.I1
  C4: (beta1*endemic.E + d)/A
  C5: k1*d/(k1^2 + d^2)*C4
  C6: m^2*k2*k1/(2*m^2*mu1^2 + k2^2*mu2^2)*C5
  C7: k3*k2/(4*m^2)*C6
  m2: min(min(C4*d/2, C5*k1/4), min(C6*k2/4, C7*k3/2))
  delta: >-
    (C1*endemic.S/2 + (C4 + C5)*A^2/(2*d^2))*sigma1^2 + (C2*endemic.E/2 + C5*A^2/(2*d^2))*sigma2^2
    + (C3/(2*k2) + A^2*C6/(2*d^2))*sigma3^2 + C7*A^2/(2*d^2)*sigma4^2
  theorem3_bound: where(R0 > 1, delta/m2, 0/0)
  # Theorem 4: with R0 > 1, a stationary distribution.
  theorem4: m2*min(min(endemic.S^2, endemic.E^2), min(endemic.I1^2, endemic.I2^2)) > delta
  # Theorem 5: extinction.
  w: min(d + sigma2^2/2, min(d + eta1 + sigma3^2/2, d + b + r2 + sigma4^2/2))
  R0s: 3*max(beta1, beta2)*A/(d*w)
  theorem5: R0s < 1
  # This bounds the growth rate whatever R0s is; the condition only makes it negative.
  theorem5_rate_bound: max(beta1, beta2)*A/d - w/3
