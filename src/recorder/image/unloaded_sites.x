/* Keeps the sites and their texts in the ELF file alone. Each section starts with a gap, since
 * nothing may lie at address 0. */
SECTIONS {
  .bxes_sites (INFO) : {
    . += 8;
    __start_bxes_calls = .;
    *(bxes_calls)
    __stop_bxes_calls = .;
    __start_bxes_events = .;
    *(bxes_events)
    __stop_bxes_events = .;
  }
  bxes_names (INFO) : {
    . += 8;
    *(bxes_names)
  }
}
