#include "bindings/arrays.hpp"

namespace ogive::bindings {

void bind_partitions(py::module_&) {}

}  // namespace ogive::bindings
