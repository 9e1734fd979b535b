#include "scenarios/program/engine/table.h"

#include <cmath>
#include <utility>

#include "core/base/random.h"

namespace surestep {

Table::Table(const PlantChange& change, const Robot& robot, const mjModel* varied)
    : root_(varied->body_rootid[varied->jnt_bodyid[robot.binding.drives.front().joint]]),
      rate_(kTwoPi * change.table_frequency),
      heading_(change.table_heading),
      jacobian_(static_cast<size_t>(3 * varied->nv)),
      levers_(static_cast<size_t>(varied->nv)) {}

// Only the spring changes the common momentum, so the robot's share of it gives the table's speed.
void Table::act(const Robot& robot, const mjModel* varied, mjData* data) {
  constexpr double kTableShare = 3, kDampingRatio = 0.02;
  const double step = varied->opt.timestep, own = varied->body_subtreemass[root_],
               whole = (1 + kTableShare) * own;
  mj_jacSubtreeCom(varied, data, jacobian_.data(), root_);
  for (size_t dof = 0; dof < levers_.size(); ++dof) {
    levers_[dof] = own * (std::cos(heading_) * jacobian_[dof] +
                          std::sin(heading_) * jacobian_[levers_.size() + dof]);
  }
  const double relative = dot(levers_, {data->qvel, levers_.size()});
  if (!std::exchange(has_started_, true)) momentum_ = relative;
  const double velocity = (momentum_ - relative) / whole;
  const double last = (velocity - std::exchange(velocity_, velocity)) / step;
  // The last step's acceleration would come late, and so feed the sway.
  const double coming = 2 * last - std::exchange(acceleration_, last);
  for (const Drive& drive : robot.binding.drives)
    data->qfrc_applied[drive.dof] -= coming * levers_[drive.dof];
  position_ += step * velocity;
  momentum_ -= step * whole * rate_ * (rate_ * position_ + 2 * kDampingRatio * velocity);
}

}  // namespace surestep
