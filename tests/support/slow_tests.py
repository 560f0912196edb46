"""What CI has no time to run twice. Under Wine, these are skipped unless `--slow` is given."""

# A test belongs here only if quicker ones cover whatever it does that differs between systems.
SLOW_AND_PORTABLE = {
    "app/cli/test_convert.py": [
        "test_real_music_converts_with_its_md5_unchanged",
        "test_bad_usage_exits_with_2",
        "test_resampling_keeps_the_depth",
        "test_clipping_is_reported",
        "test_the_options_set_rate_channels_depth_and_level",
        "test_inputs_with_no_audio_get_a_warning",
        "test_a_bad_input_gets_one_line_and_changes_no_file",
        "test_inputs_are_joined_in_the_first_ones_format_with_its_tags",
    ],
    "app/cli/test_convert_each.py": [
        "test_bad_usage_is_refused_once",
        "test_an_album_with_a_sheet_inside_stays_one_file_with_its_own_tags",
        "test_each_file_can_keep_its_format",
        "test_the_options_reach_every_file_and_warnings_name_theirs",
        "test_a_failure_leaves_no_empty_folder_but_those_that_were_there",
    ],
    "app/cli/test_messages.py": ["test_help_keeps_its_lines"],
    "app/cli/test_play.py": [
        "test_bit_perfect_takes_nothing_that_changes_samples",
        "test_bad_input_gets_one_line_with_the_file_and_the_cause",
    ],
    "app/cli/test_serve.py": [
        "test_bad_usage_exits_with_2",
        "test_of_several_tracks_a_poor_first_one_does_not_set_the_format",
        "test_it_ends_with_its_inputs_unless_it_loops",
        "test_it_takes_the_list_options_of_play",
        "test_the_demo_tune_keeps_the_rules_and_neither_clips_nor_clicks",
        "test_with_no_input_it_plays_the_demo_tune_as_the_flags_say",
        "test_a_missing_input_or_device_is_one_line_and_no_address",
        "test_a_late_joiner_decodes_exact_samples_at_the_pace_of_real_time",
    ],
    "app/cli/test_tape.py": [
        "test_a_listed_take_can_be_removed_even_if_its_file_is_missing",
        "test_set_changes_how_a_track_is_mixed_and_nothing_else",
        "test_bad_usage_exits_with_2",
        "test_playing_from_past_the_end_says_so",
        "test_import_and_bounce_need_no_device_and_stems_add_up_to_the_mix",
    ],
    "app/console/test_api.py": [
        "test_a_bad_request_names_its_cause_and_changes_nothing",
        "test_every_choice_that_is_offered_runs",
        "test_devices_are_listed_as_the_command_lists_them",
    ],
    "app/console/test_graph.py": ["test_the_example_finds_its_own_bottleneck"],
    "app/console/test_guard.py": [
        "test_a_foreign_host_or_origin_is_refused_even_with_the_token",
        "test_every_documented_route_is_there_and_needs_the_token",
    ],
    "app/console/test_many_pages.py": ["test_nothing_breaks_and_the_stream_is_as_the_settings_say"],
    "app/scripts/test_files.py": ["test_a_start_is_exact_where_the_timestamps_are_not"],
    "app/station/test_file.py": ["test_check_names_every_fault_and_a_start_is_refused_in_one_line"],
    "app/station/test_programme.py": [
        "test_any_run_of_controls_leaves_no_gap_and_plays_each_request_once",
        "test_a_show_starts_and_ends_at_a_tracks_end_or_with_a_fade",
        "test_the_rest_of_a_file_with_a_cue_sheet_follows_a_request",
    ],
    "app/station/test_relay.py": ["test_it_gives_way_to_the_music"],
    "app/station/test_week.py": ["test_a_week_across_a_change_of_the_clocks"],
    "app/test_compose_example.py": ["test_the_compose_example_writes_both_files"],
    "app/test_podcast_example.py": [
        "test_it_gives_an_episode_with_its_level_its_cover_and_a_ducked_theme"
    ],
    "devices/nodes/test_drift.py": ["test_a_radio_is_steered_and_the_file_after_it_is_exact"],
    "devices/routing/test_routing_states.py": ["test_on_a_registered_backend"],
    "devices/test_commands.py": ["test_without_portaudio_the_package_is_named_and_the_rest_works"],
    "media/decoding/test_decoding.py": [
        "test_a_chained_ogg_gives_every_link_with_its_tags",
        "test_5_1_folds_down_with_each_speaker_on_its_side",
        "test_24_bits_stay_24_bits",
        "test_a_change_of_format_midway_is_an_ordinary_event",
    ],
    "media/decoding/test_junk.py": [
        "test_the_audio_after_a_long_hole_plays_and_the_hole_is_reported"
    ],
    "media/flac/test_coder.py": [
        "test_every_depth_is_exact",
        "test_a_public_test_file_is_exact_and_as_small_as_by_ffmpeg",
        "test_any_signal_block_and_level_is_exact",
    ],
    "media/flac/test_decoder.py": ["test_every_coding_decodes_exactly"],
    "media/playlists/test_cue.py": [
        "test_the_tracks_join_to_the_whole_image_in_any_format",
        "test_a_sheet_inside_the_image_makes_tracks_of_it",
        "test_each_entry_is_a_track_with_its_tags",
    ],
    "media/tags/test_tags.py": [
        "test_convert_takes_a_sound_track",
        "test_several_values_are_read_apart_and_joined_and_stay_several",
    ],
    "media/test_live_framing.py": ["test_silence_takes_8_kb_a_second_and_decodes_exactly"],
    "media/test_long_runs.py": [
        "test_ogg_plays_across_and_so_do_its_page_and_serial_numbers",
        "test_plain_flac_plays_across",
    ],
    "nodes/editing/test_concat.py": ["test_files_are_opened_only_as_their_turn_nears"],
    "nodes/editing/test_frame.py": ["test_the_chunks_are_the_windows_of_the_whole"],
    "nodes/effects/test_dynamics.py": [
        "test_the_ceiling_holds_on_other_programs_meters",
        "test_the_ceiling_holds_for_music",
    ],
    "nodes/effects/test_engines.py": [
        "test_neither_pedalboard_nor_av_is_imported_with_the_effects",
        "test_a_filter_gives_what_the_ffmpeg_command_gives",
    ],
    "nodes/effects/test_every_effect.py": [
        "test_chunks_change_no_bit_even_under_a_latency",
        "test_it_keeps_the_rules_of_a_stream",
    ],
    "nodes/effects/test_filters.py": ["test_a_filter_has_its_textbook_response"],
    "nodes/effects/test_loudness.py": [
        "test_it_agrees_with_ffmpeg_on_the_corpus",
        "test_3341_cases_10_and_13",
        "test_3341_cases_11_and_14",
        "test_3342_cases_1_to_4",
        "test_3341_cases_3_to_5",
        "test_3341_case_6",
    ],
    "nodes/effects/test_normalize.py": [
        "test_the_target_holds_for_what_the_sink_makes_of_it",
        "test_a_file_lands_on_its_target_by_ffmpegs_meter_and_keeps_its_depth",
    ],
    "nodes/effects/test_retiming.py": [
        "test_the_position_is_what_is_heard_through_skips_seeks_and_pauses",
        "test_latency_is_in_the_listeners_seconds",
        "test_the_position_stays_true_while_audio_of_an_earlier_speed_plays",
        "test_a_skip_just_before_a_tracks_end_leaves_the_track_that_is_heard",
    ],
    "nodes/mixing/test_mixer.py": ["test_a_graph_that_fans_out_and_in_again_is_exact"],
    "nodes/processors/test_elastic.py": [
        "test_a_source_that_drifts_is_steered_and_neither_overflows_nor_runs_dry"
    ],
    "nodes/sources/test_fallback_switching.py": [
        "test_a_show_waits_for_the_end_of_the_track_and_so_does_the_music",
        "test_a_fade_is_of_equal_power_and_the_input_that_left_goes_on_after_it",
        "test_a_silent_live_input_gives_way_and_returns_with_its_sound",
    ],
    "nodes/sources/test_hls.py": [
        "test_what_ffmpeg_encrypts_plays_as_it_would_in_the_clear",
        "test_a_rendition_is_a_sound_track",
    ],
    "nodes/sources/test_http.py": ["test_a_large_tag_in_small_pieces_with_no_ranges_plays"],
    "nodes/sources/test_http_radio.py": [
        "test_bytes_that_give_no_audio_are_an_outage",
        "test_radio_titles_come_whole_and_at_their_sample",
    ],
    "nodes/sources/test_live.py": ["test_ffmpeg_is_a_dj"],
    "nodes/sources/test_playlist.py": ["test_replay_gain_follows_the_tags_and_never_clips"],
    "nodes/sources/test_playlist_changes.py": ["test_what_is_taken_back_leaves_no_trace"],
    "nodes/synth/test_midi_corpus.py": ["test_a_public_file_sounds_as_it_says"],
    "nodes/synth/test_midi_files.py": [
        "test_files_past_the_limits_are_refused",
        "test_10_000_events_5_ms_apart_do_not_drift",
    ],
    "nodes/synth/test_synth_node.py": ["test_the_render_is_the_same_for_any_chunk_size"],
    "nodes/tape/test_folder.py": ["test_an_import_does_not_go_over_the_earlier_takes"],
    "pipeline/runtime/test_lifecycle.py": [
        "test_any_end_of_any_graph_cleans_each_node_once_and_leaves_nothing"
    ],
    "pipeline/test_controls.py": [
        "test_any_graph_under_any_controls",
        "test_beside_another_input_controls_leave_it_whole",
        "test_a_skip_into_a_broadcast_starts_the_next_track_once",
    ],
    "pipeline/test_fusing.py": ["test_the_stream_and_the_counts_are_as_with_no_fusing"],
    "pipeline/test_latency.py": [
        "test_a_broadcast_works_within_it_and_keeps_true_time",
        "test_a_live_input_that_stood_by_is_heard_within_it",
    ],
    "pipeline/timing/test_steering.py": [
        "test_a_week_of_bursts_keeps_the_fill_near_its_target",
        "test_a_radio_1000_ppm_off_plays_for_a_week_with_no_gap",
    ],
    "sinks/broadcast/test_crowd.py": [
        "test_among_200_the_stalled_and_the_restless_cost_the_rest_nothing"
    ],
    "sinks/broadcast/test_fanout.py": [
        "test_any_phases_titles_and_short_writes_give_the_same_bytes"
    ],
    "sinks/broadcast/test_hls_folder.py": ["test_flac_is_exact_and_aac_keeps_time_with_it"],
    "sinks/broadcast/test_lossy.py": [
        "test_any_source_is_fitted_to_at_most_stereo",
        "test_a_late_listener_gets_a_burst_that_decodes_cleanly_from_one_encoder",
    ],
    "sinks/broadcast/test_pacing.py": [
        "test_low_latency_passes_live_audio_on_within_20_ms_even_after_a_gap"
    ],
    "sinks/broadcast/test_streams.py": ["test_every_format_is_exact_to_the_last_sample"],
    "sinks/cast/test_renderer_quirks.py": ["test_after_a_reboot_it_goes_on_and_is_no_louder"],
    "sinks/files/test_file_sinks.py": [
        "test_every_depth_is_written_exactly",
        "test_flac_of_any_length_is_valid",
        "test_unusual_rates_survive_encoding",
    ],
    "sinks/files/test_parallel.py": [
        "test_no_seam_shows",
        "test_the_length_is_exact_and_chunks_change_nothing",
    ],
    "sinks/files/test_formats.py": [
        "test_the_length_is_exact_around_the_edges_of_packets",
        "test_every_reader_gets_the_same_length_in_the_same_place",
        "test_a_rate_or_a_layout_that_the_codec_lacks_is_fitted",
        "test_each_channel_of_surround_keeps_its_speaker",
        "test_a_bitrate_that_the_codec_lacks_is_fitted",
        "test_the_bitrate_is_about_what_was_asked_for",
    ],
    "sinks/files/test_per_track.py": ["test_the_work_for_a_track_does_not_grow_with_their_number"],
    "sinks/files/test_targets.py": ["test_a_full_disk_leaves_a_valid_file"],
    "sinks/files/test_written_tags.py": [
        "test_chapters_are_kept_and_follow_a_cut",
        "test_each_reader_finds_the_tags_and_the_cover",
        "test_any_text_in_a_tag_leaves_the_file_readable",
    ],
    "speech/test_any_conversation.py": [
        "test_each_reply_is_heard_from_its_start_for_as_long_as_reported"
    ],
    "speech/test_push_source.py": [
        "test_interrupt_returns_what_was_heard_and_the_next_reply_is_whole"
    ],
}
