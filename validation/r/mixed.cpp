// A growth curve with random effects for any factors, for TMB's Laplace approximation.
#include <TMB.hpp>

enum { von_bertalanffy, gompertz, logistic, fabens };
enum { normal, student, gamma_errors };
enum { constant_sd, constant_cv, power_of_size };

template <class Type>
Type size_at(int curve, Type x, Type time, vector<Type> own) {
  if (curve == fabens) return own(0) - (own(0) - x) * exp(-own(1) * time);
  Type decay = exp(-own(1) * (x - own(2)));
  if (curve == gompertz) return own(0) * exp(-decay);
  if (curve == logistic) return own(0) / (1 + decay);
  return own(0) * (1 - decay);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_VECTOR(x);
  DATA_VECTOR(time);
  DATA_SCALAR(smallest);  // a size limit, for normal errors; or minus infinity
  DATA_IVECTOR(years);    // of the first effects, if those are AR1
  DATA_IVECTOR(group);
  DATA_IMATRIX(place);    // of each row's effects (columns) in `standard`
  DATA_IVECTOR(moved);    // the parameter that each effect moves
  DATA_IMATRIX(pairs);    // a row for each two effects that are correlated
  DATA_INTEGER(curve);
  DATA_INTEGER(distribution);
  DATA_INTEGER(variance);
  DATA_INTEGER(logarithmic);
  DATA_INTEGER(multiplied);
  PARAMETER_MATRIX(beta);  // log Linf, log K and t0, a row for each group
  PARAMETER_VECTOR(log_sd);
  PARAMETER_VECTOR(slant);
  PARAMETER_VECTOR(atanh_rho);
  PARAMETER(log_sigma);
  PARAMETER_VECTOR(shape);  // log df, or the power
  PARAMETER_VECTOR(standard);

  int count = moved.size();
  matrix<Type> root(count, count);
  root.setIdentity();
  for (int k = 0; k < pairs.rows(); k++) root(pairs(k, 1), pairs(k, 0)) = slant(k);
  for (int j = 0; j < count; j++) root.row(j) *= exp(log_sd(j)) / sqrt(root.row(j).squaredNorm());
  REPORT(root);

  vector<Type> independent = standard.tail(standard.size() - years.size());
  Type loss = -dnorm(independent, Type(0), Type(1), true).sum(), mean_size = y.mean();
  if (years.size()) {
    matrix<Type> correlation(years.size(), years.size());
    correlation.setOnes();
    for (int j = 0; j < years.size(); j++) {
      for (int k = 0; k < years.size(); k++) {
        for (int lag = abs(years(j) - years(k)); lag; lag--) correlation(j, k) *= tanh(atanh_rho(0));
      }
    }
    loss += density::MVNORM(correlation)(vector<Type>(standard.head(years.size())));
  }
  for (int i = 0; i < y.size(); i++) {
    vector<Type> shift(beta.cols()), own(beta.cols());
    shift.setZero();
    for (int j = 0; j < count; j++) shift(moved(j)) += root(j, j) * standard(place(i, j));
    for (int k = 0; k < pairs.rows(); k++) {
      shift(moved(pairs(k, 1))) += root(pairs(k, 1), pairs(k, 0)) * standard(place(i, pairs(k, 0)));
    }
    for (int p = 0; p < own.size(); p++) {
      Type base = beta(group(i), p);
      own(p) = p == 2 ? base + shift(p) : multiplied ? exp(base + shift(p)) : exp(base) + shift(p);
    }
    Type size = size_at(curve, x(i), time(i), own), sd = exp(log_sigma);
    if (variance == constant_cv) sd *= size;
    if (variance == power_of_size) sd *= pow(size / mean_size, shape(0));
    Type residual = logarithmic ? log(y(i) / size) : y(i) - size;
    if (logarithmic) loss += log(y(i));
    if (distribution == normal) loss -= dnorm(residual, Type(0), sd, true);
    if (R_FINITE(asDouble(smallest))) loss += log(pnorm((size - smallest) / sd));
    if (distribution == student) loss -= dt(residual / sd, exp(shape(0)), true) - log(sd);
    if (distribution == gamma_errors) {
      loss -= dgamma(y(i), size * size / (sd * sd), sd * sd / size, true);
    }
  }
  return loss;
}
