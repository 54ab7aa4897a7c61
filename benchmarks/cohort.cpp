// The forward form of `cohort`, without a mixing period. M is per year, and F per quarter.
#define TMB_LIB_INIT R_init_cohort
#include <TMB.hpp>

// M and the log odds of a female, from the weights that an age gives to the levels of the broken stick.
template <class Type>
struct Schedule {
  Type young, immature, adult, excess, at_birth;
  Type male(const vector<Type>& w) { return immature + (young - immature) * w(0) + (adult - immature) * w(1); }
  Type odds(const vector<Type>& w) { return at_birth - excess * w(3); }
  Type both(const vector<Type>& w) { return male(w) + invlogit(odds(w)) * excess * w(2); }
};

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_IMATRIX(cell);      // period, cohort and quarter of age, wherever tags are at large
  DATA_VECTOR(exposed);    // the tags there, had no fish died
  DATA_MATRIX(by_period);  // returns, with a column for each fleet
  DATA_MATRIX(by_cohort);
  DATA_MATRIX(by_age);
  DATA_IVECTOR(age);       // quarter of age at release
  DATA_IMATRIX(rate);      // the reporting rate of each cohort and fleet
  DATA_VECTOR(fished);
  DATA_MATRIX(terms);      // a row for each quarter of age, outside estimate and sex ratio
  DATA_MATRIX(reported);
  DATA_MATRIX(outside);    // age, M and its standard error
  DATA_MATRIX(sexed);      // age, females and males
  PARAMETER(M_young);
  PARAMETER(M_immature);
  PARAMETER(M_adult);
  PARAMETER(M_adult_female);
  PARAMETER(logit_female_share);
  PARAMETER_VECTOR(log_reporting);
  PARAMETER_MATRIX(log_F);
  PARAMETER_VECTOR(F_slope);
  PARAMETER(log_dispersion);

  Schedule<Type> s = {M_young, M_immature, M_adult, M_adult_female - M_adult, logit_female_share};
  const int ages = by_age.rows(), fleets = by_age.cols(), flat = log_F.cols() - 1;
  Type nll = 0;

  vector<Type> summed_Z(ages + 1), F(fleets);
  matrix<Type> caught(ages, fleets);
  summed_Z(0) = 0;
  for (int a = 0; a < ages; a++) {
    for (int g = 0; g < fleets; g++) F(g) = exp(log_F(g, std::min(a, flat)) + F_slope(g) * Type(std::max(a - flat, 0)));
    Type Z = s.both(terms.row(a)) / 4 + F.sum();
    summed_Z(a + 1) = summed_Z(a) + Z;
    Type dying = exp(-summed_Z(a)) * (1 - exp(-Z)) / Z;
    for (int g = 0; g < fleets; g++) {
      caught(a, g) = dying * F(g);
      if (by_age(a, g) > 0) nll -= by_age(a, g) * log(caught(a, g));
    }
  }
  matrix<Type> raising(age.size(), fleets), totals(by_period.rows(), fleets);
  for (int c = 0; c < age.size(); c++) {
    for (int g = 0; g < fleets; g++) {
      Type logged = summed_Z(age(c)) + log_reporting(rate(c, g));
      raising(c, g) = exp(logged);
      nll -= by_cohort(c, g) * logged;
    }
  }
  totals.setZero();
  for (int i = 0; i < cell.rows(); i++) {
    for (int g = 0; g < fleets; g++) totals(cell(i, 0), g) += exposed(i) * raising(cell(i, 1), g) * caught(cell(i, 2), g);
  }
  for (int t = 0; t < totals.rows(); t++) {
    for (int g = 0; g < fleets; g++) {
      Type log_mean = log(totals(t, g) + Type(1e-12));
      nll += by_period(t, g) * log_mean - dnbinom_robust(by_period(t, g), log_mean, 2 * log_mean - log_dispersion, true);
    }
  }
  for (int g = 0; g < fleets; g++) {
    nll += F_slope(g) * F_slope(g) / 8;
    for (int a = 0; a < flat; a++) {
      Type step = log_F(g, a + 1) - log_F(g, a);
      nll += fished(a) * step * step / 8;
    }
  }
  for (int i = 0; i < outside.rows(); i++) {
    Type z = (outside(i, 1) - s.both(terms.row(ages + i))) / outside(i, 2);
    nll += log(outside(i, 2)) + z * z / 2;
  }
  for (int i = 0; i < sexed.rows(); i++) {
    Type share = invlogit(s.odds(terms.row(ages + outside.rows() + i)));
    nll -= sexed(i, 1) * log(share) + sexed(i, 2) * log(1 - share);
  }

  vector<Type> M(reported.rows()), M_female(M.size()), M_male(M.size());
  for (int a = 0; a < M.size(); a++) {
    M(a) = s.both(reported.row(a));
    M_male(a) = s.male(reported.row(a));
    M_female(a) = M_male(a) + s.excess * reported(a, 2);
  }
  ADREPORT(M);
  ADREPORT(M_female);
  ADREPORT(M_male);
  return nll;
}
