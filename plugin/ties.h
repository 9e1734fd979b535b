#pragma once

#include <mujoco/mujoco.h>

#include <string>
#include <vector>

namespace surestep {

// Joints that cannot move independently, such as a gripper's fingers.
struct Tie {
  std::vector<int> joints;
  std::string by;  // what ties them, in words
};

// Those of active equality constraints, and of tendons that pull on several joints.
std::vector<Tie> find_ties(const mjModel* model);

// The joints that change a tendon's length.
std::vector<int> tendon_joints(const mjModel* model, int tendon);

// An actuator of the plugin with this in its name gives no force, and takes its joint's target
// velocity.
inline constexpr const char* kVelocityInputName = "surestep velocity";
bool is_velocity_input(const mjModel* model, int actuator);
// Another's ctrl is the mass of a declared load.
inline constexpr const char* kPayloadInputName = "surestep payload";
bool is_payload_input(const mjModel* model, int actuator);
inline bool is_input(const mjModel* model, int actuator) {
  return is_velocity_input(model, actuator) || is_payload_input(model, actuator);
}
// The joint that an actuator acts on, or −1.
int joint_of(const mjModel* model, int actuator);
// Whether its force can reach the joint, directly or through a tendon or a site.
bool may_push(const mjModel* model, int actuator, int joint);
// Through its group.
bool is_switched_off(const mjModel* model, int actuator);
bool has_actuator(const mjModel* model, int joint);

}  // namespace surestep
