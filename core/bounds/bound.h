#pragma once

#include <memory>

#include "core/bounds/fit.h"
#include "core/gp/gp.h"

namespace surestep {

// The first three take a bound from a fit. The rest are baselines that learn nothing.
enum class Method {
  kRobust,
  kVanilla,
  kFullBayes,
  kFixed,
  kPid,
  kComputedTorque,
  kStock,
  kTuned,
  kExternal
};
const Names& method_names();
inline const std::string& name_of(Method method) {
  return method_names()[static_cast<size_t>(method)];
}
inline bool learns(Method method) { return method <= Method::kFullBayes; }
inline bool has_gain(Method method) {
  return method != Method::kPid && method != Method::kStock && method != Method::kExternal;
}

// The bound is |f − mean| ≤ bound_factor · deviation, where
//   robust      has the mean at the working values and the deviation at the box's corner,
//   vanilla     has both at the working values,
//   full Bayes  has both from the mixture over posterior draws.
Predictions predict(const FittedModel& model, Method method, const Matrix& points);
double bound_factor(const FittedModel& model, Method method);

// Where each member of a method's mixture takes its mean and its variance.
struct Member {
  Hyperparameters mean_at, variance_at;
};
std::vector<Member> members_of(const FittedModel& model, Method method);

// The same at one point at a time, with no allocation. Copies share the factorisations; each
// thread needs its own copy.
class Bound {
 public:
  struct Value {
    double mean;
    double half_width;
  };

  Bound(const FittedModel& model, Method method);
  Bound(const Bound& other);
  Bound& operator=(const Bound& other);
  ~Bound();

  // Reads as many leading entries of `point` as the model has inputs.
  Value operator()(ConstSpan point);

 private:
  struct Parts;
  struct Scratch;
  std::shared_ptr<const Parts> parts_;
  std::unique_ptr<Scratch> scratch_;
};

}  // namespace surestep
