#include "scenarios/program/model/joint_choice.h"

#include <algorithm>
#include <set>

#include "core/base/fail.h"
#include "plugin/binding.h"
#include "plugin/ties.h"
#include "scenarios/program/model/replaced_actuators.h"

namespace surestep {
namespace {

bool is_scalar(const mjModel* model, int joint) {
  return model->jnt_type[joint] == mjJNT_HINGE || model->jnt_type[joint] == mjJNT_SLIDE;
}

bool holds(const std::vector<int>& joints, int joint) {
  return std::ranges::count(joints, joint) > 0;
}

std::vector<int> named_joints(const mjModel* model, const Names& names) {
  Names known;
  for (int joint = 0; joint < model->njnt; ++joint)
    known.push_back(element_name(model, mjOBJ_JOINT, joint));
  std::vector<int> joints;
  for (const std::string& name : names) {
    const auto joint = static_cast<int>(std::ranges::find(known, name) - known.begin());
    if (joint == model->njnt)
      fail("the model has no joint \"{}\"; the nearest is \"{}\"", excerpt(name),
           nearest_name(name, known));
    if (!is_scalar(model, joint))
      fail("joint \"{}\" is a ball or free joint; it must be a hinge or a slide", name);
    if (holds(joints, joint)) fail("joints lists \"{}\" twice", name);
    joints.push_back(joint);
  }
  return joints;
}

}  // namespace

int controller_of(const mjModel* model, int actuator) {
  const int instance = model->actuator_plugin[actuator];
  return instance >= 0 &&
                 std::string_view(mjp_getPluginAtSlot(model->plugin[instance])->name) == kPluginName
             ? instance
             : -1;
}

std::vector<int> choose_joints(const mjModel* model, const Names& names) {
  if (!names.empty()) return named_joints(model, names);
  int first_controller = -1;
  for (int actuator = 0; actuator < model->nactuator && first_controller < 0; ++actuator)
    first_controller = controller_of(model, actuator);
  std::vector<int> joints;
  for (int actuator = 0; actuator < model->nactuator; ++actuator) {
    const int joint = joint_of(model, actuator);
    if (joint >= 0 && is_scalar(model, joint) && !holds(joints, joint) &&
        !is_passive(model, actuator) && controller_of(model, actuator) == first_controller)
      joints.push_back(joint);
  }
  if (first_controller >= 0) return joints;
  for (int joint = 0; model->nactuator == 0 && joint < model->njnt; ++joint) {
    if (is_scalar(model, joint)) joints.push_back(joint);
  }
  std::vector<int> untied = joints;
  for (const Tie& tie : find_ties(model))
    std::erase_if(untied, [&](int joint) { return holds(tie.joints, joint); });
  return untied.empty() ? joints : untied;  // a linkage that is the whole robot is what was meant
}

Names describe_joints_left(const mjModel* model, const std::vector<int>& driven) {
  std::set<int> left;
  std::set<std::string> means;
  for (const Tie& tie : find_ties(model)) {
    if (std::ranges::any_of(tie.joints, [&](int joint) { return holds(driven, joint); })) continue;
    for (const int joint : tie.joints) {
      if (is_scalar(model, joint)) left.insert(joint);
    }
    means.insert(tie.by);
  }
  if (left.empty()) return {};
  Names names;
  for (const int joint : left) names.push_back(element_name(model, mjOBJ_JOINT, joint));
  return {
      fmt::format("The joints {} are tied by {}, so they are not driven and {}. To drive one, name "
                  "it in joints.",
                  join(names), join({means.begin(), means.end()}, " and "),
                  model->nactuator > 0 ? "keep their own actuators" : "move freely")};
}

}  // namespace surestep
