title: Discrete SIR with non-monotone incidence and noise about an equilibrium
citation: >-
  Tan, Liu. Stability of stochastic discrete SIR epidemic model with nonmonotonic incidence rate.
  J. Henan Normal Univ. (Nat. Sci.) 2023(3):56-65. doi:10.16366/j.cnki.1000-2367.2023.03.007
descriptions:
  S: susceptible
  I: infectious
  R: recovered
  alpha: recruitment
  beta: transmission rate
  delta: inhibition of contact at high prevalence
  mu: death rate
  gamma: recovery rate
  Sc: S at the equilibrium under study
  Ic: I at the equilibrium under study
  sigma1: noise on the deviation of S
  sigma2: noise on the deviation of I
infected: [I]
discrete: true
nonnegative: false
define:
  # The endemic I, for use as the centre: `Ic: I_endemic`.
  I_endemic: (-beta + sqrt(beta^2 - 4*delta*(mu^2 - alpha*beta*mu/(mu + gamma))))/(2*mu*delta)
equations:
  dS: (alpha - beta*S*I/(1 + delta*I^2) - mu*S) dt + sigma1*(S - Sc) dB1
  dI: (beta*S*I/(1 + delta*I^2) - (mu + gamma)*I) dt + sigma2*(I - Ic) dB2
  dR: (gamma*I - mu*R) dt
parameters:
  Ic: 0
  Sc: (alpha - (mu + gamma)*Ic)/mu
initial: {R: 0}
quantities:
  # The theorems' matrices and bounds on the noise are given with each equilibrium by `analyze`.
  R0: alpha*beta/(mu*(mu + gamma))
  has_endemic: R0 > 1
