#pragma once

#include "plugin/binding.h"

namespace surestep {

// What stands in the way of the driven joints.
struct Obstruction {
  enum class Kind { kNone, kJointLimit, kTendonLimit, kContact };

  Kind kind = Kind::kNone;
  int first = -1, second = -1;  // a joint, a tendon, or two geoms

  explicit operator bool() const { return kind != Kind::kNone; }
};

// Tells whether a contact or a limit acts on the driven joints, where f is not the free motion's.
class ObstructionCheck {
 public:
  ObstructionCheck(const mjModel* model, const Binding& binding);

  // The first among the constraints of a forward pass that is not intended.
  Obstruction operator()(const mjModel* model, const mjData* data) const;

  bool counts(const mjModel* model, const mjContact& contact) const;
  // On the tool's link, or on what that carries.
  bool is_on_tool(int body) const { return tool_joint_ >= 0 && movers_[body] == tool_joint_; }
  bool is_on_arm(int body) const { return movers_[body] >= 0; }
  // Under `contact_force` the tool is meant to touch the scene.
  bool is_intended(const mjModel* model, const mjContact& contact) const;
  bool moves_tendon(int tendon) const { return driven_tendons_[tendon]; }

 private:
  std::vector<bool> driven_joints_, driven_tendons_;
  // Per body, the nearest driven joint that moves it, or −1. Bodies that share one, such as a
  // gripper's fingers, press on each other without loading any driven joint.
  std::vector<int> movers_;
  std::vector<BodyPair> always_touching_;
  int tool_joint_ = -1;
  bool has_contact_limit_;
};

BodyPair bodies_in(const mjModel* model, const mjContact& contact);

}  // namespace surestep
