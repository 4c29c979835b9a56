title: SIRS in which media coverage lowers contact
citation: >-
  Dai. A stochastic SIRS epidemic model based on media coverage (in Chinese).
  Ningxia Normal University.
descriptions:
  S: susceptible
  I: infectious
  R: recovered
  Lambda: recruitment
  mu: natural death rate
  beta1: transmission rate without media coverage
  beta2: the most by which coverage lowers it
  f: share of that reduction at this prevalence
  M: prevalence at which half of it is reached
  phi: inhibition of contact at high prevalence
  nu: recovery rate
  gamma: rate at which immunity wanes
  delta: death rate from the disease
  sigma: noise on transmission
infected: [I]
define:
  f: I/(M + I)
  phi: 1 + I^2
equations:
  dS: (Lambda - mu*S - (beta1 - beta2*f)*S*I/phi + gamma*R) dt - sigma*S*I/phi dB
  dI: ((beta1 - beta2*f)*S*I/phi - (mu + nu + delta)*I) dt + sigma*S*I/phi dB
  dR: (nu*I - (mu + gamma)*R) dt
quantities:
  R0: Lambda*beta1/(mu*(mu + nu + delta))
  R0s: R0 - sigma^2*Lambda^2/(2*mu^2*(mu + nu + delta))
  # Extinction under condition (7), with this bound on limsup ln(I)/t.
  condition7_least: max(mu*beta1/Lambda, beta1^2/(2*(mu + nu + delta)))
  condition7: sigma^2 > condition7_least
  condition7_rate_bound: >-
    where(sigma^2 > condition7_least, beta1^2/(2*sigma^2) - (mu + nu + delta), 0/0)
  # Or under both parts of condition (8), with the bound -k.
  condition8_R0s: R0s < 1
  condition8_sigma: sigma^2 <= mu*beta1/Lambda
  k: (mu + nu + delta)*(1 - R0s)
  persists: R0s > 1
