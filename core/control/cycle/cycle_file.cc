#include "core/control/cycle/cycle_file.h"

#include "core/base/fail.h"
#include "core/control/cycle/cycle_learner.h"
#include "core/io/csv.h"

namespace surestep {
namespace {

Names columns_of(const Joint& joint) {
  const std::string& name = joint.local_name.empty() ? joint.name : joint.local_name;
  return {"target of " + name, "shift of " + name, "uncorrected error of " + name};
}

}  // namespace

std::string cycle_text(const ServoDesign& design, ConstSpan values) {
  const std::vector<Joint>& joints = design.plant.joints;
  if (values.empty() || values[0] == 0) fail("no cycle has been learned yet, so none can be saved");
  const CycleView table(values, joints.size(), design.plant.period);
  Names header{"time"};
  for (const Joint& joint : joints) {
    for (const std::string& column : columns_of(joint)) header.push_back(column);
  }
  std::string text = csv_line(header);
  // A last row closes the cycle, so that its time is the length.
  const long count = table.knots_in(table.whole.length);
  for (long knot = 0; knot <= count; ++knot) {
    Vector row{knot < count ? static_cast<double>(knot) * table.step : table.whole.length};
    for (size_t j = 0; j < joints.size(); ++j) {
      const CycleView::Knot& own = table.around(knot, j, count);
      row.insert(row.end(), {own.target, table.joints[j].share * own.shift[table.bank()],
                             table.joints[j].first_peak});
    }
    text += csv_line(row);
  }
  return text;
}

Vector read_cycle(const ServoDesign& design, size_t size) {
  const std::string& file = design.task.cycle_file;
  const CsvTable csv = CsvTable::read(file);
  Vector values(size);
  const CycleTable table(values, design.plant.joints.size(), design.plant.period);
  const Vector times = csv.times();
  const double length = times.back();
  if (length > kLongestCycle ||
      std::abs(length - design.task.cycle_time.value_or(length)) > table.step / 2)
    fail("the cycle in {} lasts {:g} s, and must last {} {:g} s", file, length,
         design.task.cycle_time ? "the cycle_time of" : "at most",
         design.task.cycle_time.value_or(kLongestCycle));
  const long count = table.knots_in(length);
  if (std::ssize(times) != count + 1)
    fail(
        "{} has {} rows, and a cycle of {:g} s has {} at this period; it is damaged, or was "
        "learned at another period",
        file, times.size(), length, count + 1);
  resume_learning(table, length);
  for (size_t j = 0; j < table.joints.size(); ++j) {
    const Matrix own = csv.numbers(columns_of(design.plant.joints[j]));
    const double first = extent(own.column(2)).high;
    table.joints[j] = {.first_peak = first,
                       .usual_peak = first / 2,
                       .best_peak = first / 2,
                       .floor = first / 2 + 1e-8};
    for (long knot = 0; knot < count; ++knot) {
      const ConstSpan row = own.row(static_cast<size_t>(knot));
      if (!(std::abs(row[1]) <= largest_shift(first)))
        fail("{}, line {}: a shift of {:g} is far more than could have been learned", file,
             csv.line(static_cast<size_t>(knot)), row[1]);
      table.at(knot, j) = {row[0], 0, 0, {row[1], 0}, {}};
    }
  }
  return values;
}

}  // namespace surestep
