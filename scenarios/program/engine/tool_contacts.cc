#include "scenarios/program/engine/tool_contacts.h"

#include <algorithm>

namespace surestep {

Vec3 force_on_tool(const mjModel* model, const mjData* data, const Binding& binding,
                   const ObstructionCheck& bodies) {
  const std::span contacts(data->contact, static_cast<size_t>(data->ncon));
  const bool holds =
      binding.payload_input >= 0 && data->ctrl[model->actuator_ctrladr[binding.payload_input]] > 0;
  const auto is_held = [&](int body) {
    const int root = model->body_rootid[body];
    return holds && !bodies.is_on_arm(body) && model->body_dofnum[root] == 6 &&
           std::ranges::any_of(contacts, [&](const mjContact& contact) {
             const auto [first, second] = bodies_in(model, contact);
             return (bodies.is_on_tool(first) && model->body_rootid[second] == root) ||
                    (bodies.is_on_tool(second) && model->body_rootid[first] == root);
           });
  };
  const auto counts = [&](int geom) {
    return geom >= 0 &&
           (bodies.is_on_tool(model->geom_bodyid[geom]) || is_held(model->geom_bodyid[geom]));
  };
  Vec3 sum;
  for (int index = 0; index < data->ncon; ++index) {
    const mjContact& contact = contacts[index];
    // The force acts on the second geom.
    const double side = (counts(contact.geom[1]) ? 1 : 0) - (counts(contact.geom[0]) ? 1 : 0);
    if (side == 0) continue;
    std::array<mjtNum, 6> own{};
    mj_contactForce(model, data, index, own.data());
    for (size_t k = 0; k < 3; ++k) {
      const mjtNum* axis = contact.frame + 3 * k;
      sum = sum + Vec3{axis[0], axis[1], axis[2]} * (side * own[k]);
    }
  }
  const ToolCarrier& carrier = binding.carrier;
  return carrier.from_world(data, {sum}).position - carrier.from_world(data, {}).position;
}

}  // namespace surestep
