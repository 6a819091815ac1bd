cmake_minimum_required(VERSION 3.16)
project(example C)

find_package(rankope 0.1 REQUIRED)

add_executable(example-shared example.c)
target_link_libraries(example-shared PRIVATE rankope::rankope)

add_executable(example-static example.c)
target_link_libraries(example-static PRIVATE rankope::static)
