#include "plugin/obstruction.h"

#include <algorithm>

#include "plugin/ties.h"

namespace surestep {

BodyPair bodies_in(const mjModel* model, const mjContact& contact) {
  const auto body = [&](int geom) { return geom < 0 ? 0 : model->geom_bodyid[geom]; };  // a flex
  return std::minmax({body(contact.geom[0]), body(contact.geom[1])});
}

ObstructionCheck::ObstructionCheck(const mjModel* model, const Binding& binding)
    : driven_joints_(model->njnt),
      driven_tendons_(model->ntendon),
      movers_(model->nbody, -1),
      always_touching_(binding.always_touching),
      has_contact_limit_(binding.design.task.contact_force) {
  if (const auto& chain = binding.design.task.tool_chain)
    tool_joint_ = binding.drives[chain->links.back().joint].joint;
  for (const Drive& drive : binding.drives) {
    driven_joints_[drive.joint] = true;
    movers_[model->jnt_bodyid[drive.joint]] = drive.joint;
  }
  for (int body = 1; body < model->nbody; ++body) {
    if (movers_[body] < 0) movers_[body] = movers_[model->body_parentid[body]];
  }
  for (int tendon = 0; tendon < model->ntendon; ++tendon) {
    driven_tendons_[tendon] = std::ranges::any_of(
        tendon_joints(model, tendon), [&](int joint) -> bool { return driven_joints_[joint]; });
  }
}

bool ObstructionCheck::counts(const mjModel* model, const mjContact& contact) const {
  const BodyPair bodies = bodies_in(model, contact);
  return movers_[bodies.first] != movers_[bodies.second] &&
         std::ranges::count(always_touching_, bodies) == 0;
}

bool ObstructionCheck::is_intended(const mjModel* model, const mjContact& contact) const {
  const auto [first, second] = bodies_in(model, contact);
  return has_contact_limit_ &&
         ((is_on_tool(first) && !is_on_arm(second)) || (is_on_tool(second) && !is_on_arm(first)));
}

Obstruction ObstructionCheck::operator()(const mjModel* model, const mjData* data) const {
  using Kind = Obstruction::Kind;
  for (int row = 0; row < data->nefc; ++row) {
    const int type = data->efc_type[row], id = data->efc_id[row];
    if (type == mjCNSTR_LIMIT_JOINT && driven_joints_[id]) return {Kind::kJointLimit, id};
    if (type == mjCNSTR_LIMIT_TENDON && driven_tendons_[id]) return {Kind::kTendonLimit, id};
  }
  for (int index = 0; index < data->ncon; ++index) {
    const mjContact& contact = data->contact[index];
    if (contact.efc_address >= 0 && counts(model, contact) && !is_intended(model, contact))
      return {Kind::kContact, contact.geom[0], contact.geom[1]};
  }
  return {};
}

}  // namespace surestep
