#include "plugin/tool.h"

#include <algorithm>

#include "core/base/backwards.h"
#include "core/base/fail.h"
#include "core/control/servo_options.h"

namespace surestep {
namespace {

Vec3 vector_in(const mjtNum* array, size_t index) {
  return {array[3 * index], array[3 * index + 1], array[3 * index + 2]};
}

Quaternion quaternion_in(const mjtNum* array, size_t index) {
  return {array[4 * index], array[4 * index + 1], array[4 * index + 2], array[4 * index + 3]};
}

Names sites_and_bodies(const mjModel* model) {
  Names names;
  for (int site = 0; site < model->nsite; ++site)
    names.push_back(element_name(model, mjOBJ_SITE, site));
  for (auto body = static_cast<int>(model->nbody) - 1; body > 0; --body)
    names.push_back(element_name(model, mjOBJ_BODY, body));
  return names;
}

}  // namespace

ToolChain read_tool_chain(const mjModel* model, const std::string& name,
                          const std::vector<Drive>& drives, const std::vector<Affixes>& affixes) {
  const int site = find_element(model, mjOBJ_SITE, name, affixes);
  const int tip =
      site >= 0 ? model->site_bodyid[site] : find_element(model, mjOBJ_BODY, name, affixes);
  if (tip < 0) {
    fail("tool = \"{}\" is neither a site nor a body. The model has {}", excerpt(name),
         excerpt(join(sites_and_bodies(model))));
  }
  std::vector<size_t> bodies;
  for (int body = tip; body > 0; body = model->body_parentid[body])
    bodies.push_back(static_cast<size_t>(body));

  // Poses in the world at qpos0, where every joint is at its zero.
  ToolChain chain;
  Vec3 place, last_pivot;
  for (const size_t body : backwards(bodies)) {
    if (model->body_mocapid[body] >= 0)
      fail("tool = \"{}\" rides on a mocap body, so its joints do not say where it is",
           excerpt(name));
    place = place + chain.turn * vector_in(model->body_pos, body);
    chain.turn = chain.turn * rotation_of(quaternion_in(model->body_quat, body));
    for (int k = 0; k < model->body_jntnum[body]; ++k) {
      const int joint = model->body_jntadr[body] + k;
      const auto drive = std::ranges::find(drives, joint, &Drive::joint);
      if (drive == drives.end()) {
        fail(
            "joint \"{}\" moves tool = \"{}\", and is not driven, so nothing can be promised "
            "there. Drive it too, or take a tool ahead of it",
            element_name(model, mjOBJ_JOINT, joint), excerpt(name));
      }
      const auto index = static_cast<size_t>(joint);
      const Vec3 pivot = place + chain.turn * vector_in(model->jnt_pos, index);
      chain.links.push_back(
          {static_cast<size_t>(drive - drives.begin()), model->jnt_type[joint] == mjJNT_SLIDE,
           pivot - std::exchange(last_pivot, pivot), chain.turn * vector_in(model->jnt_axis, index),
           model->qpos0[drive->qpos]});
    }
  }
  if (chain.links.empty()) fail("no driven joint moves tool = \"{}\"", excerpt(name));
  if (site >= 0) {
    place = place + chain.turn * vector_in(model->site_pos, static_cast<size_t>(site));
    chain.turn =
        chain.turn * rotation_of(quaternion_in(model->site_quat, static_cast<size_t>(site)));
  }
  chain.point = place - last_pivot;
  return chain;
}

MocapTarget::MocapTarget(const mjModel* model, const Task& task,
                         const std::vector<Affixes>& affixes)
    : body_(find_element(model, mjOBJ_BODY, task.tool_target, affixes)),
      turns_(task.tool_orientation == Switch::kAuto ? task.tool_chain->links.size() >= 6
                                                    : task.tool_orientation == Switch::kOn) {
  if (body_ < 0 || model->body_mocapid[body_] < 0)
    fail("tool_target = \"{}\" is not valid: it must name a body with mocap=\"true\"",
         excerpt(task.tool_target));
  mocap_ = static_cast<size_t>(model->body_mocapid[body_]);
}

ToolTarget MocapTarget::read(const mjData* data) const {
  return {vector_in(data->mocap_pos, mocap_),
          turns_ ? std::optional(quaternion_in(data->mocap_quat, mocap_)) : std::nullopt};
}

}  // namespace surestep
