// The cohort analysis of Maunder et al. (2010). Ages are in years and rates per year.
#define TMB_LIB_INIT R_init_cohort_published
#include <TMB.hpp>

template <class Type>
Type square(Type x) { return x * x; }

// The weights of the young and the adult level in M at an age.
static double early(double age, const vector<double>& breaks) { return std::max(1 - age / breaks(0), 0.0); }
static double late(double age, const vector<double>& breaks) {
  return std::min(std::max((age - breaks(1)) / (breaks(2) - breaks(1)), 0.0), 1.0);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_ARRAY(raised);       // recoveries raised for tag loss, by cohort, fleet and quarter of age
  DATA_IVECTOR(age);        // quarter of age at release
  DATA_IVECTOR(last);       // quarter of age of the last recovery
  DATA_IVECTOR(tag_type);
  DATA_IMATRIX(rate);       // the reporting rate of each cohort and fleet
  DATA_VECTOR(released);
  DATA_VECTOR(kept);        // share not lost at once
  DATA_MATRIX(outside);     // age and M
  DATA_MATRIX(sexed);       // age, females and males
  DATA_VECTOR(break_ages);
  PARAMETER(M_young);
  PARAMETER(M_immature);
  PARAMETER(M_adult);
  PARAMETER(M_adult_female);
  PARAMETER(logit_female_share);
  PARAMETER_VECTOR(log_reporting);
  PARAMETER_VECTOR(log_release_sigma);
  PARAMETER(log_outside_sigma);

  const double quarter = 0.25;
  vector<double> breaks(3);
  for (int i = 0; i < 3; i++) breaks(i) = asDouble(break_ages(i));
  Type excess = M_adult_female - M_adult;
  auto male = [&](double a) {
    return M_immature + (M_young - M_immature) * Type(early(a, breaks)) + (M_adult - M_immature) * Type(late(a, breaks));
  };
  auto odds = [&](double a) {
    double adult_years = 0;
    for (double from = 0; from < a; from += quarter) {
      double lived = std::min(a - from, quarter);
      adult_years += lived * late(from, breaks);
    }
    return logit_female_share - excess * Type(adult_years);
  };
  auto both = [&](double a) { return male(a) + invlogit(odds(a)) * excess * Type(late(a, breaks)); };

  Type nll = 0;
  vector<Type> half(last.maxCoeff() + 1), raising = exp(-log_reporting);
  for (int a = 0; a < half.size(); a++) half(a) = exp(both(quarter * a) * Type(quarter / 2));
  for (int i = 0; i < age.size(); i++) {
    Type N = 0;
    for (int a = last(i); a >= age(i); a--) {
      N *= half(a);
      for (int g = 0; g < rate.cols(); g++) N += raised(i, g, a) * raising(rate(i, g));
      N *= half(a);
    }
    Type sd = exp(log_release_sigma(tag_type(i))) * sqrt(released(i));
    nll += log(sd) + square(kept(i) * (N - released(i)) / sd) / 2;
  }
  for (int i = 0; i < outside.rows(); i++) {
    Type sd = exp(log_outside_sigma);
    nll += log(sd) + square((outside(i, 1) - both(asDouble(outside(i, 0)))) / sd) / 2;
  }
  for (int i = 0; i < sexed.rows(); i++) {
    Type share = invlogit(odds(asDouble(sexed(i, 0))));
    nll -= sexed(i, 1) * log(share) + sexed(i, 2) * log(1 - share);
  }

  vector<Type> M(41), M_female(41), M_male(41);
  for (int a = 0; a < M.size(); a++) {
    M(a) = both(quarter * a);
    M_male(a) = male(quarter * a);
    M_female(a) = M_male(a) + excess * Type(late(quarter * a, breaks));
  }
  ADREPORT(M);
  ADREPORT(M_female);
  ADREPORT(M_male);
  return nll;
}
