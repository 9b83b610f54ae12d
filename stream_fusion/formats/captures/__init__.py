"""Packet captures: pcap and pcapng files, and the UDP datagrams in them."""
