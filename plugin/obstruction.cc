#include "plugin/obstruction.h"

namespace surestep {

ObstructionCheck::ObstructionCheck(const mjModel* model, const std::vector<Drive>& drives)
    : driven_joints_(model->njnt), movers_(model->nbody, -1) {
  for (const Drive& drive : drives) {
    driven_joints_[drive.joint] = true;
    movers_[model->jnt_bodyid[drive.joint]] = drive.joint;
  }
  for (int body = 1; body < model->nbody; ++body) {
    if (movers_[body] < 0) movers_[body] = movers_[model->body_parentid[body]];
  }
}

bool ObstructionCheck::operator()(const mjModel* model, const mjData* data) const {
  for (int row = 0; row < data->nefc; ++row) {
    if (data->efc_type[row] == mjCNSTR_LIMIT_JOINT && driven_joints_[data->efc_id[row]])
      return true;
  }
  const auto mover = [&](int geom) { return geom < 0 ? -1 : movers_[model->geom_bodyid[geom]]; };
  for (int index = 0; index < data->ncon; ++index) {
    const mjContact& contact = data->contact[index];
    if (contact.efc_address >= 0 && mover(contact.geom[0]) != mover(contact.geom[1])) return true;
  }
  return false;
}

}  // namespace surestep
