#pragma once

#include "core/base/random.h"
#include "core/learning/identify/hidden_motion.h"
#include "core/learning/model/linear_posterior.h"

namespace surestep {

// What a joint has beyond a rigid-body model. Forces are the true ones, and times are in seconds.
struct FoundJoint {
  double force_constant = 1;  // the true force over the commanded one
  double load_friction = 0;   // as a share of the load
  double stiction = 0;        // the share by which friction is larger at rest
  double offset = 0;          // a steady force that it needs
  double delay = 0, lag = 0, velocity_lag = 0;
  double compliance = 0;  // of its gear
};

// One arm that a fit allows. Each link has the inertia of some real body, and no armature, damping
// or friction is negative.
struct FoundPlant {
  NominalModel model;
  Body payload;  // the part of the last link that the fit takes for one, in that link's frame
  std::vector<FoundJoint> joints;
};

// A fit's posterior over its linear terms and its loop. What its GPs have learned has no physical
// parameters, and is left out.
class PlantPosterior {
 public:
  // In a rigid-body model, its own terms stand in for those that only a FoundJoint can hold.
  enum class Form { kWhole, kRigidBody };

  // Throws an InputError unless the fit is of the residual scheme.
  PlantPosterior(const Fit& fit, Form form);

  // From now on, each link leaves room for its part of these bodies, such as a gripper's, or for as
  // much of them as the samples allow.
  void leave_room_for(const std::vector<Body>& passengers);

  const ResidualFit& fit() const { return wide_; }
  FoundPlant mean() const;
  // A normal draw, moved to the likeliest terms that physics allows.
  FoundPlant draw(Random random) const { return draw_from(spread_, random); }
  // The same, had there been no samples.
  FoundPlant draw_from_prior(Random random) const;
  // Per joint: the root mean square, over the samples, of the force that the mean plant misses.
  const Vector& misses() const { return misses_; }
  bool has_gap() const { return hidden_.has_gap; }

 private:
  FoundPlant draw_from(LinearPosterior posterior, Random random) const;
  // `random` is null for the loop as it was measured.
  FoundPlant plant_at(const LinearPosterior& posterior, Random* random) const;
  Vector step_of(const LinearPosterior& posterior) const;
  void add_loop(FoundPlant& plant, Random* random) const;
  bool is_held(size_t joint_term) const;
  void add_mean_load_friction(const JointLabels& labels, size_t joint);
  void regress_unheld(const std::vector<JointLabels>& labels);

  ResidualFit wide_;    // with a prior that is nowhere narrower than the usual one
  ResidualFit limits_;  // the same, with the bodies that must stay possible
  Form form_;
  HiddenMotion hidden_;
  LinearPosterior spread_;  // in that prior's deviations
  Vector misses_;
};

}  // namespace surestep
