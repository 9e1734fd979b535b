#pragma once

#include "core/learning/arm_model.h"
#include "core/learning/model/residual_posterior.h"
#include "core/learning/model/terms.h"

namespace surestep {

// The bound on the inertia's error takes this share of the usual deviations. It multiplies a bound
// that is itself far out, and both are seldom so at once.
inline constexpr double kDoubtShare = 2.0 / 3;

// All that a servo knows of an arm before it moves. It is constant, and copies of a servo share it.
struct LearnedArm {
  // A joint's term that has no place in `fitted`, with its value for each joint.
  struct LooseTerm {
    const Term& term;
    size_t index;  // among a joint's terms
    Vector values;
  };

  LearnedArm(const NominalModel& model, double own_period);
  LearnedArm(const Fit& fit, Method method, double own_period);

  size_t size() const { return nominal.size(); }
  double force_scale(size_t joint) const {
    return 1 + (force_errors.empty() ? 0 : force_errors[joint]);
  }

  double period;
  NominalModel nominal;
  NominalModel fitted;  // with the linear part's mean folded in
  NominalModel bare;    // the nominal bodies and rotors alone, which give a joint's load
  std::optional<ResidualPosterior> residual;
  std::vector<LooseTerm> loose_terms;
  Vector extra_rest_friction;  // from the loose terms, and from the doubt about friction at rest
  Vector load_friction;        // per unit of a joint's force
  Vector force_errors;         // the share by which each motor is weak; empty if none is
  Vector stictions;            // of the servos
  Vector free_errors;          // those of the fit
  bool needs_loads = false;
};

// The space in which one point, or one window, of a LearnedArm is evaluated.
struct ArmWorkspace {
  explicit ArmWorkspace(const LearnedArm& arm);

  RigidBody body;
  Features features;
  std::optional<PosteriorWorkspace> posterior;
  Vector inputs;      // of the GPs
  Vector covariance;  // between the joints' forces, row-major
  Vector spread;      // over the change's parameters
};

// Where a joint's friction lies among the change's parameters.
inline size_t viscous_change(size_t joint) { return kBodyParameters + joint; }
inline size_t dry_change(size_t joint, size_t joints) { return kBodyParameters + joints + joint; }
// The force at a joint from these values of the change's parameters.
double force_of_change(const Features& features, size_t joint, size_t joints, const double* change);

// Once every joint has been explained: the fit's covariance, with that of the change on top.
void write_force_covariance(const LearnedArm& arm, ArmWorkspace& work, ConstSpan change_covariance);
// The variance of each joint's acceleration, diag(M̂⁻¹·Cov·M̂⁻¹). `scratch` has a value per joint.
void write_acceleration_variances(ConstSpan inverse_inertia, ConstSpan covariance, Span scratch,
                                  Span variances);

}  // namespace surestep
