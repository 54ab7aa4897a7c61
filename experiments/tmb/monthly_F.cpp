// Poisson recaptures of release groups that meet a lognormal F in each month.
#define TMB_LIB_INIT R_init_monthly_F
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(returns);      // by group and month at liberty
  DATA_IVECTOR(first);       // each group's month of release, from 0
  DATA_VECTOR(reportable);   // tags that would be reported if caught
  DATA_VECTOR(first_part);   // the share of that month which followed the release
  DATA_SCALAR(loss);         // M and shedding, per month
  PARAMETER(centre);
  PARAMETER(log_sd);
  PARAMETER_VECTOR(log_F);

  Type nll = -dnorm(log_F, centre, exp(log_sd), true).sum();
  for (int group = 0; group < returns.rows(); group++) {
    // The returns of the first month are not fitted, since those tags have not mixed.
    Type half = exp(-loss * first_part(group) / 2);
    Type tags = (reportable(group) * half - returns(group, 0)) * half;
    for (int lag = 1; lag < returns.cols() && first(group) + lag < log_F.size(); lag++) {
      Type F = exp(log_F(first(group) + lag));
      Type dying = tags * (1 - exp(-F - loss));
      nll -= dpois(returns(group, lag), dying * F / (F + loss), true);
      tags -= dying;
    }
  }
  Type log_F_mean = log(12 * exp(log_F).mean());
  ADREPORT(log_F_mean);
  return nll;
}
