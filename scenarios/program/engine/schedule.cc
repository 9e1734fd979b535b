#include "scenarios/program/engine/schedule.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/control/contact/touch.h"
#include "core/io/csv.h"
#include "plugin/names.h"

namespace surestep {
namespace {

constexpr const char* kPayloadColumn = "payload";
constexpr std::string_view kCtrlEnding = ".ctrl";

// The actuator that a column is for, or −1.
int actuator_of(const mjModel* model, const Binding& binding, const CsvTable& table,
                size_t column) {
  const std::string& header = table.header()[column];
  if (header == kPayloadColumn) return binding.payload_input;
  if (!header.ends_with(kCtrlEnding)) return -1;
  const int actuator = find_element(
      model, mjOBJ_ACTUATOR, header.substr(0, header.size() - kCtrlEnding.size()), binding.affixes);
  if (actuator < 0)
    fail("column \"{}\" of {} names no actuator of the model", excerpt(header), table.name());
  return std::ranges::count(binding.drives, actuator, &Drive::actuator) > 0 ? -1 : actuator;
}

}  // namespace

bool Schedule::declares_payload(const Settings& controller) {
  const auto file = controller.find("reference_file");
  return file != controller.end() && !file->second.empty() &&
         std::ranges::count(CsvTable::read(file->second).header(), kPayloadColumn) > 0;
}

Schedule::Schedule(const mjModel* model, const Binding& binding) {
  const LoopDesign& design = binding.design;
  if (!design.target.follows_file()) return;
  const CsvTable table = CsvTable::read(design.task.reference_file);
  for (size_t column = 0; column < table.header().size(); ++column) {
    const int actuator = actuator_of(model, binding, table, column);
    if (actuator < 0) continue;
    const Vector times = table.times(), values = table.numbers_or_blanks(column, 0);
    const double unit = design.target.end_time() / (times.back() - times.front());
    Column& own = columns_.emplace_back(Column{model->actuator_ctrladr[actuator], {}, {}});
    for (size_t row = 0; row < times.size(); ++row) {
      if (std::isnan(values[row])) continue;
      if (actuator == binding.payload_input && !Payload::is_mass(values[row]))
        fail("{}, line {}: payload = {:g} is not valid: it must be a mass from 0 to {:g} kg",
             table.name(), table.line(row), values[row], Payload::kHeaviest);
      own.times.push_back(unit * (times[row] - times.front()));
      own.values.push_back(values[row]);
    }
  }
}

void Schedule::play(double time, mjData* data) const {
  for (const auto& [ctrl, times, values] : columns_) {
    const auto passed = std::ranges::upper_bound(times, std::max(time, 0.0) + 1e-9) - times.begin();
    if (passed > 0) data->ctrl[ctrl] = values[passed - 1];
  }
}

}  // namespace surestep
