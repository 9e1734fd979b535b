#pragma once

#include "core/plants/plant_posterior.h"
#include "core/plants/real_body.h"
#include "plugin/nominal.h"
#include "scenarios/program/model/mujoco.h"

// From a plant that a fit has found to the values of a MuJoCo model's own bodies and joints.
namespace surestep {

struct FittedBody {
  int id;
  Inertial inertial;  // in its own frame

  // Into the fields of a model or of a spec.
  void write(double& mass, double* centre, double* quaternion, double* moments) const;
};

struct FittedJoint {
  int id;
  double armature, damping, friction, stiffness;
  // Factors on what its actuators have of these two. They are 1 unless that alone is too much.
  double actuator_armature, actuator_damping;
};

// The links of a fit's tree in a model that it was made for.
class FittedTree {
 public:
  // Throws an InputError unless the model has the fit's joints in the same places. `name` is the
  // model's, for messages.
  FittedTree(const mjModel* model, const NominalModel& fitted, const std::string& name);

  const std::vector<int>& joints() const { return joints_; }
  const NominalModel& as_modelled() const { return own_; }

  // A link's change goes to the heaviest body that is fixed to its joint. Its other bodies, such as
  // a gripper's fingers, are made lighter only where that body would otherwise be impossible.
  std::vector<FittedBody> bodies_of(const FoundPlant& plant) const;
  // Per link, the sum of those other bodies.
  std::vector<Body> passengers() const;
  std::vector<FittedJoint> joints_of(const FoundPlant& plant) const;

 private:
  std::vector<int> passengers_of(size_t link) const;
  Body in_link(int body) const;

  const mjModel* model_;
  std::vector<int> joints_;
  NominalModel own_;
  std::vector<BodyPlace> places_;
  std::vector<int> takers_;  // per link, or −1 if it has no mass
  int payload_body_;         // or −1
};

// Gravity compensation carries a link and not its payload. So where the last link has any, this
// adds an all but empty body for the payload, and returns true. `spec` was last compiled to
// `model`.
bool add_fitted_payload(mjSpec* spec, const mjModel* model, const std::vector<int>& joints);

}  // namespace surestep
